"""Markets that change, and API keys."""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    _market_changes()
    _api_keys()


def _market_changes() -> None:
    """What a market needs to change its columns, to be deleted, and to erase items."""


def _api_keys() -> None:
    """The service's keys."""
