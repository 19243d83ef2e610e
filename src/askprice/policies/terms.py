"""The released names of `common/constraints.py`, for users' own subclasses of `Policy`."""

from askprice.policies.common.constraints import CAP, COST, FLOOR
from askprice.policies.common.constraints import UNCONSTRAINED as FREE
from askprice.policies.common.constraints import constrain as post
from askprice.policies.common.constraints import constrain_above_cost as post_above_cost
from askprice.policies.common.constraints import make_constraints as make_terms

__all__ = ["CAP", "COST", "FLOOR", "FREE", "make_terms", "post", "post_above_cost"]
