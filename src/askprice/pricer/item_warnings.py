"""Read an item, and tell what is amiss with it, whether or not Python has shown that warning before."""

from askprice.core.errors import collecting
from askprice.core.records import Item, Request
from askprice.pricer.quotes import Quote
from askprice.pricer.rules.price_rules import AT_A_LOSS
from askprice.tables import Cells, Schema


def read_with_warnings(schema: Schema, item: Item, *, strict: bool = False) -> tuple[Cells, list[str]]:
    """The item's cells and its warnings. If `strict`, an unknown field is an error."""
    with collecting(strict=strict) as warnings:
        return schema.read_item(item), warnings


def note_any_loss(quote: Quote, request: Request) -> None:
    """Add a warning to a quote that the rules have held below its request's own cost."""
    if request.cost is not None and quote.suggested < float(request.cost):
        quote.warnings.append(AT_A_LOSS)
