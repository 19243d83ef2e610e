"""Changes to a market as a whole: its columns and sample, what it stores, its name, and its end."""

from askprice.store.changes.results import Deleted, Erased, Revised

__all__ = ["Deleted", "Erased", "Revised"]
