"""The dashboard: one page, drawn on the server, with no script and nothing fetched from elsewhere."""

from fastapi import APIRouter

from askprice.service.dashboard import actions, page

router = APIRouter()
router.include_router(page.router)
router.include_router(actions.router)

__all__ = ["router"]
