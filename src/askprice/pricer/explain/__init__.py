"""Why an item has its price, and what each column is worth, in the user's own words."""

from askprice.pricer.explain.effects import Effect
from askprice.pricer.explain.explanation import Explanation
from askprice.pricer.explain.reasons import Reason

__all__ = ["Effect", "Explanation", "Reason"]
