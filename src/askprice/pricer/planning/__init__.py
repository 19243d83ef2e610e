"""Pricing limited stock before a deadline. Import it only where a stock is given."""

from askprice.pricer.planning.plan import Plan, plan_item
from askprice.pricer.planning.quoting import planned_constraints

__all__ = ["Plan", "plan_item", "planned_constraints"]
