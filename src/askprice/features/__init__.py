"""An item's cells to a vector. Nothing here knows of prices."""

from askprice.features.encoder import Encoder

__all__ = ["Encoder"]
