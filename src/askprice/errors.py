"""The errors and the warning that a program can catch."""

from askprice.core.errors import (
    AskpriceError,
    AskpriceWarning,
    ConflictError,
    NotFoundError,
    UnavailableError,
)

__all__ = ["AskpriceError", "AskpriceWarning", "ConflictError", "NotFoundError", "UnavailableError"]
