"""Read a market's ledger as a log of offers."""

import dataclasses
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import polars as pl

from askprice.core.errors import AskpriceError
from askprice.lab.evaluation.offers import Offers, Roles, read_offers
from askprice.pricer.settings import PRICE_RULES
from askprice.reporting.formats import chance, counted
from askprice.tables import Reading, open_table
from askprice.tables.cells import fold, quoted

# What the policy knew before it drew a price. Its other columns, such as the sale probability, come after.
_CONTEXT = ("value_low", "value_high", "floor", "cap", "cost", "holdout_share", "stock", "views_left")
_OUTCOME = ("state", "sold", "views", "final_price")
_OWN = ("price", "propensity", "subject", "holdout", "suggested", *_OUTCOME, *_CONTEXT)
_RULES = (*PRICE_RULES, "scale", "list_price", "item_id")
_MANY_OPEN = 0.1


class MarketStatus(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def columns(self) -> Mapping[str, str]: ...


@runtime_checkable
class Market(Protocol):
    """As much of the store's `Market` as an evaluation needs."""

    def export(self, out: Path) -> int: ...
    def status(self) -> MarketStatus: ...


def read_ledger(market: Market, candidate: str | None, subject: str | None, reading: Reading) -> Offers:
    """The answered quotes, with the time and the policy's state as context, since both bore on the price."""
    status = market.status()
    name = f"the market {quoted(status.name)}"
    with tempfile.TemporaryDirectory(prefix="askprice-") as folder:
        exported, answered = Path(folder, "quotes.parquet"), Path(folder, "answered.parquet")
        count = market.export(exported)
        quotes = pl.scan_parquet(exported, glob=False)
        own, fields = _split_headings(quotes.collect_schema().names())
        # Outside the holdout, the model's price is the one that was asked.
        quotes = quotes.with_row_index("\0row").with_columns(pl.coalesce(own["suggested"], "price"))
        is_answered = pl.col("state").is_in(["sold", "unsold"])
        erased = 0
        # An export has this column once an item has been erased, and it comes before the items' fields.
        if heading := next((it for it in fields.values() if re.fullmatch("(quote_)*erased", it)), None):
            is_erased = pl.col(heading).cast(pl.String).eq_missing("wholly")
            erased = quotes.select((is_answered & is_erased).sum()).collect().item()
            is_answered &= ~is_erased
        still_open = quotes.select((pl.col("state") == "open").sum()).collect().item()
        ledger = quotes.filter(is_answered).select("\0row", **{each: own[each] for each in _OWN}).collect()
        if not ledger.height:
            lacking = "whose item hasn't been erased" if erased else "yet"
            raise AskpriceError(f"{name} has no quote with an outcome {lacking}; record some first", "market")

        items = {each: fields[fold(each)] for each in status.columns if fold(each) in fields}
        kinds = {each: status.columns[each] for each in items}
        columns = items | {_unlike(each, items): each for each in ("price", "sold", "views")}
        price, sold, views = list(columns)[len(items) :]
        others = {
            role: _add_column(columns, wanted, role, own | fields, name)
            for role, wanted in (("candidate", candidate), ("subject", subject))
            if wanted is not None
        }
        selected = (pl.col(heading).alias(each) for each, heading in columns.items())
        quotes.filter(is_answered).select(selected).sink_parquet(answered)
        reading = dataclasses.replace(reading, kinds=kinds | dict(reading.kinds))
        with open_table(answered) as table:
            table.origin.name, table.origin.counted_in = name, "answered quote"
            roles = Roles(price, sold, views, list_price=status.settings.get("list_price"), **others)
            offers = read_offers(table, roles, reading)

    offers.roles = dataclasses.replace(offers.roles, candidate=candidate)
    offers.settings = {rule: status.settings[rule] for rule in _RULES if rule in status.settings}
    if fold(offers.settings.get("item_id") or "") not in (fold(each.name) for each in offers.schema.columns):
        offers.settings.pop("item_id", None)  # It was ignored, or no quote had one.
    _add_ledger_columns(offers, ledger[offers.rows], count)
    if candidate is None and (offers.settings.get("cost") or "cost" in offers.context):
        offers.warnings.append("askprice prices this market for profit, but the uplift is in revenue")
    if "stock" in offers.context:
        offers.warnings.append(
            "some quotes had a limited stock, which the uplift ignores: it favours selling out early"
        )
    if erased:
        offers.warnings.append(f"the figures leave out {counted(erased, 'answered quote')} with erased items")
    if still_open > _MANY_OPEN * count:
        offers.warnings.append(
            f"{chance(still_open / count)} of the quotes have no outcome yet, and are left out; if those are "
            "mostly refusals, the figures are biased, so record them or set the market's silence"
        )
    return offers


def _split_headings(headings: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The headings of the export's own columns, and of the items' fields, each by its folded name.

    Up to `propensity`, a field that clashes gets the prefix `item_`. After it, ours gets `quote_`.
    """
    first = headings[: headings.index("propensity") + 1]
    own = {name: name for name in first}
    for name in _OWN:
        own[name] = next(each for each in headings if re.fullmatch(f"(quote_)*{name}", each))
    fields = {fold(heading): heading for heading in headings if heading not in own.values()}
    for name in first:
        prefixed = f"item_{name}"
        while f"item_{prefixed}" in fields:
            prefixed = f"item_{prefixed}"
        if prefixed in fields:
            fields[name] = fields[prefixed]
    return own, fields


def _unlike(name: str, taken: Mapping[str, str]) -> str:
    while fold(name) in map(fold, taken):
        name = f"quote {name}"
    return name


def _add_column(
    columns: dict[str, str], wanted: str, role: str, headings: Mapping[str, str], market: str
) -> str:
    """Select a field of the items, or else a column of the export, and return the name that it gets."""
    heading = headings.get(fold(wanted))
    if heading is None:
        raise AskpriceError(
            f"{market} has no column {quoted(wanted)}; name a field of its items, or a column of its export",
            role,
        )
    name = _unlike(wanted, columns)
    columns[name] = heading
    return name


def _add_ledger_columns(offers: Offers, ledger: pl.DataFrame, quotes: int) -> None:
    offers.from_ledger, offers.table_rows = True, quotes
    offers.rows = ledger["\0row"].to_numpy().astype(np.int64)
    given = [each for each in _CONTEXT if ledger[each].null_count() < ledger.height]
    offers.context = ledger.select(pl.col("\0row").alias("time") + 1.0, *given)
    if offers.subjects is None and ledger["subject"].null_count() < ledger.height:
        offers.subjects = ledger["subject"]
    offers.randomised = bool((ledger["propensity"] < 1).any())
    if offers.randomised:
        offers.propensities = ledger["propensity"].to_numpy(writable=True)
        if ledger["holdout"].any():
            # The holdout alone stands for the list price. A draw that hit it too would count it twice.
            offers.propensities[~ledger["holdout"].fill_null(False).to_numpy()] = np.inf
    # Whether a price was changed may depend on the buyer, so only the quote can be taken as random.
    ratios = (ledger["final_price"] / ledger["price"]).fill_null(1.0).to_numpy()
    offers.paid = offers.sold * ratios
    if changed := int((ratios != 1).sum()):
        offers.warnings.append(
            f"{counted(changed, 'quote')} ended at another price; the figures are for the price quoted, "
            "and revenue counts what was paid"
        )
