"""The dashboard: one page, drawn on the server, with no script and nothing fetched from elsewhere."""

from askprice.service.dashboard.page import router

__all__ = ["router"]
