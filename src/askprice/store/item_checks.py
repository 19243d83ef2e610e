"""Give each request its own item's warnings, and in a strict market, refuse an unknown field."""

import contextlib
from collections.abc import Callable, Sequence

from askprice.core import notices
from askprice.core.errors import AskpriceError, collecting
from askprice.core.records import Item, Request
from askprice.pricer import Quote
from askprice.pricer.batches.requests import Placing, in_batch
from askprice.pricer.item_warnings import note_any_loss, read_with_warnings
from askprice.store.ledger.items import storable
from askprice.store.model.manager import ModelManager
from askprice.store.quoting import Quoter
from askprice.tables import Cells, Schema
from askprice.tables.cells import flatten

_SCALARS = frozenset({str, float, int, bool, type(None)})


class ItemChecks:
    """Only an item with an unknown field, or a table, asks the database whether the market is strict."""

    def __init__(self, quoter: Quoter, model: ModelManager) -> None:
        self._quoter, self._model = quoter, model

    def read(self, schema: Schema, item: Item) -> tuple[Cells, list[str]]:
        """The cells and the warnings of an item that gets no quote."""
        return read_with_warnings(
            schema, item, strict=not _has_known_fields(schema, item) and self._is_strict()
        )

    def reading_table(self) -> contextlib.AbstractContextManager[list[str]]:
        """Collect the warnings of the table that the block reads. In a strict market, reading may raise."""
        return collecting(strict=self._is_strict())

    def quote(self, request: Request, make: Callable[[], Quote]) -> Quote:
        """Check the request, `make` its quote, and add the warnings."""
        return self.quote_many([request], lambda: [make()], lambda _, error: error)[0]

    def quote_many(
        self,
        requests: Sequence[Request],
        make: Callable[[], list[Quote]],
        placed: Placing = in_batch,
    ) -> list[Quote]:
        """Likewise. `placed` adds the request's position to an error."""
        schema = self._model.loaded().schema
        doubtful = [index for index, each in enumerate(requests) if not _has_known_fields(schema, each.item)]
        if doubtful and self._is_strict():
            schema = self._model.current().schema
            for index in doubtful:
                try:
                    self._refuse_unless_retried(schema, requests[index])
                except AskpriceError as error:
                    raise placed(index, error) from None
        latest, quotes = notices.latest, make()
        if notices.latest is not latest:
            schema = self._model.loaded().schema
            for request, quote in zip(requests, quotes, strict=True):
                # The quote is on disk, so nothing may fail now.
                with collecting() as quote.warnings, contextlib.suppress(AskpriceError):
                    storable(request.item, schema)
        for request, quote in zip(requests, quotes, strict=True):
            note_any_loss(quote, request)
        return quotes

    def _refuse_unless_retried(self, schema: Schema, request: Request) -> None:
        try:
            with collecting(strict=True):
                storable(request.item, schema)
        except AskpriceError:
            # A key keeps its quote for ever, even if the market has become strict since.
            if request.key is None or not self._quoter.has_seen(request.key):
                raise

    def _is_strict(self) -> bool:
        ledger = self._quoter.ledger
        with ledger.database.connect() as connection:
            return ledger.settings(connection, ledger.head(connection).settings_number).strict


def _has_known_fields(schema: Schema, item: Item) -> bool:
    """False if the item may have an unknown field."""
    if type(item) is not dict:
        return False
    if schema.flat_names.issuperset(item) and _SCALARS.issuperset(map(type, item.values())):
        return True
    with contextlib.suppress(AskpriceError):
        return all(value is None or schema.name_of(field) is not None for field, value in flatten(item))
    return False
