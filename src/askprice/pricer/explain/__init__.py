"""What each column is worth, in the user's own words."""

from askprice.pricer.explain.effects import Effect

__all__ = ["Effect"]
