"""`askprice revise`, `erase`, `rename` and `delete`: change a market as a whole."""

import contextlib
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from askprice.cli import console
from askprice.cli.market.options import (
    DEFAULT_DATABASE,
    Database,
    MarketName,
    open_market,
    open_store,
    read_duration,
)
from askprice.cli.options import with_reading

if TYPE_CHECKING:
    from askprice.store.changes.results import Change
    from askprice.tables import Reading

_Change = TypeVar("_Change", bound="Change")

Yes = Annotated[bool, Option("--yes", help="Don't ask before removing anything.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only say what would change.")]


@with_reading
def revise(
    market: MarketName,
    reading: "Reading",
    items: Annotated[
        str | None, Option(metavar="FILE", help="A new sample. Its new columns are added.")
    ] = None,
    add: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A field to price on. May be repeated.")
    ] = None,
    drop: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column to ignore from now on. May be repeated.")
    ] = None,
    yes: Yes = False,
    dry_run: DryRun = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Add or drop a market's columns, or replace its sample. It keeps what its ledger can teach."""
    from askprice.tables import open_table

    with (
        open_market(db, market) as opened,
        contextlib.nullcontext() if items is None else open_table(items, reading) as table,
    ):
        change = functools.partial(opened.revise, table, add=add or (), drop=drop or (), reading=reading)
        if (revised := _make(change, yes, dry_run)).done:
            columns = ", ".join(f"{name} ({kind})" for name, kind in revised.columns.items())
            print(console.printable(f"The columns are: {columns or 'none'}."))


def erase(
    market: MarketName,
    subject: Annotated[
        str | None, Option(metavar="WHO", help="Erase this subject, and the items of its quotes.")
    ] = None,
    older_than: Annotated[
        str | None,
        Option(
            metavar="TIME", help="Only from items older than this, such as 90d. Alone, it erases all fields."
        ),
    ] = None,
    field: Annotated[
        list[str] | None, Option(metavar="NAME", help="A field to erase. May be repeated.")
    ] = None,
    ignored: Annotated[bool, Option("--ignored", help="Erase the columns that the market ignores.")] = False,
    always: Annotated[bool, Option("--always", help="Don't store these fields from now on, either.")] = False,
    yes: Yes = False,
    dry_run: DryRun = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Erase a subject's data, or fields of the stored items. Prices, outcomes and totals stay."""
    seconds = None if older_than is None else read_duration(older_than, "older_than")
    with open_market(db, market) as opened:
        change = functools.partial(
            opened.erase,
            subject=subject,
            older_than=seconds,
            fields=field or (),
            ignored=ignored,
            always=always,
        )
        erased = _make(change, yes, dry_run)
    if erased.left_in_sample:
        kept = ", ".join(erased.left_in_sample)
        print(console.printable(f"The sample keeps its own {kept}; `askprice revise --items` replaces it."))


def rename(
    old: Annotated[str, Argument(metavar="OLD", help="The market's name.")],
    new: Annotated[str, Argument(metavar="NEW", help="Its new name.")],
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Give a market another name. Servers stop serving the old one at once."""
    with open_store(db) as store:
        store.rename(old, new)
    print(f"Market {old} is now {new}.")


def delete(
    market: MarketName, yes: Yes = False, dry_run: DryRun = False, db: Database = DEFAULT_DATABASE
) -> None:
    """Delete a market, with its quotes, outcomes, history and model."""
    with open_store(db) as store:
        _make(functools.partial(store.delete, market), yes, dry_run)


def _make(change: Callable[..., _Change], yes: bool, dry_run: bool) -> _Change:
    """Make a change. If it removes anything, say what and ask first."""
    if dry_run or not yes:
        plan = change(dry_run=True)
        if dry_run:
            print(console.printable(f"This would {plan.summary}."))
            return plan
        if plan.removes:
            console.confirm(plan.summary)
    made = change(confirm=True)
    print(console.printable(f"Done: {made.summary}." if made.done else "There was nothing to do."))
    return made
