"""Put a table of history in the ledger: whole, and once."""

import array
import itertools

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from askprice.core.errors import warn
from askprice.core.records import Outcome
from askprice.pricer.history import HistoryTable
from askprice.store.db.schema import entries
from askprice.store.ledger import bulk
from askprice.store.ledger.entries import ENTRIES_WITH_ITEMS, HISTORY, Entry, Ledger, Writer
from askprice.store.ledger.items import StoredItems, stored_json, to_json
from askprice.store.model.follower import Follower
from askprice.store.results import Learned
from askprice.store.sheets import fingerprints
from askprice.store.sheets.fingerprints import LogFingerprint

_PURPOSE = "learn"
_ROWS_AT_ONCE = 2_000

# Two real offers can be alike. Rows are taken for repeats only if this many match earlier ones,
_FEWEST_MATCHES = 10
# and that is this many times what chance would give.
_TIMES_CHANCE = 10
# A table is compared with as many of the latest rows of history as it has itself, and this many more.
_LOOK_BACK = 20_000

Hashes = NDArray[np.int64]


def learn(ledger: Ledger, follower: Follower, history: HistoryTable, again: bool) -> Learned:
    """Append the rows of `history` that haven't been learned before, or with `again`, all of them."""
    follower.check_history(history)
    stored_items = StoredItems(follower.schema)
    # As much as can be is done before the lock is taken, because it holds up outcomes.
    table, rows, contents = LogFingerprint(), array.array("q"), array.array("q")
    # A table of sales alone may have been learned as sales: by an earlier release, or while it was short.
    as_sales = LogFingerprint()
    first = fingerprints.first_columns(ledger, follower)
    for row in history.rows(follower.schema, as_written=True, items_for=first):
        if history.prices_only:
            as_sales.add(fingerprints.history_content(row.item, Outcome(True, row.outcome.price)))
        table.add(fingerprints.history_content(row.item, row.outcome))
        rows.append(row.index_in_table)
        # Read as a model will read it: an entry that can't be learned would stop the market for good.
        contents.append(hash((row.cells if first else stored_items.read(to_json(row.item)), row.outcome)))

    erased = 0

    def append_new(writer: Writer) -> int:
        nonlocal erased
        earlier = fingerprints.applied(ledger, writer.connection, _PURPOSE)
        rounds = {file.digest: file.round for file in earlier}
        is_new = np.ones(table.rows, dtype=bool)
        if not again:
            for each in (table, as_sales):
                is_new[each.known_end({(file.row_count, file.digest) for file in earlier})] = False
            if is_new.any() and writer.totals.history:
                latest, erased = _latest_history(writer, stored_items, table.rows + _LOOK_BACK)
                is_new[is_new] = ~_repeats(np.array(contents)[is_new], latest)
        if is_new.any():
            _append(writer, follower, history, np.array(rows)[is_new])
            round = rounds.get(table.digest, 0) + 1
            writer.also(lambda: fingerprints.note_applied(ledger, writer.connection, _PURPOSE, table, round))
        return int(is_new.sum())

    learned = bulk.append(ledger, table.rows, append_new)
    if learned and erased:
        warn(
            f"{erased:,} of the latest rows of history are erased, so rows that repeat them may not be "
            "recognised, and are then stored and learned again; leave out what the market has had"
        )
    return Learned(learned, table.rows - learned, history.skipped)


def _append(writer: Writer, follower: Follower, history: HistoryTable, rows: NDArray[np.int64]) -> None:
    wanted = np.zeros(rows.max() + 1, dtype=bool)
    wanted[rows] = True
    new = (
        Entry.of_history(stored_json(row.item, follower.schema), row.outcome)
        for row in history.rows(follower.schema)
        if row.index_in_table < len(wanted) and wanted[row.index_in_table]
    )
    while some := list(itertools.islice(new, _ROWS_AT_ONCE)):
        writer.append(some)


def _latest_history(writer: Writer, stored_items: StoredItems, most: int) -> tuple[Hashes, int]:
    """The hashes of up to `most` of the rows of history that were learned last, and how many are erased."""
    newest_first = (
        ENTRIES_WITH_ITEMS.where(entries.c.number < sa.bindparam("before"))
        .where(entries.c.kind.in_(sorted(kind.value for kind in HISTORY)))
        .order_by(entries.c.number.desc())
    )
    contents, before, erased = array.array("q"), writer.totals.number + 1, 0
    while left := min(most, writer.totals.history) - len(contents):
        page = writer.connection.execute(
            newest_first.limit(min(left, _ROWS_AT_ONCE)),
            {"market": writer.ledger.market_id, "before": before},
        ).all()
        for row in page:
            cells = stored_items.read(row.body)  # Erased rows must not pass for duplicates of each other.
            contents.append(hash((row.number if cells is None else cells, Entry.from_row(row).outcome)))
            erased += cells is None
        before = page[-1].number
    return np.array(contents), erased


def _repeats(rows: Hashes, earlier: Hashes) -> NDArray[np.bool_]:
    """The rows that have been learned, as when a log is exported again for a later span, or corrected."""
    matches = np.isin(rows, earlier)
    by_chance = len(rows) * max(_share_duplicated(rows), _share_duplicated(earlier))
    if matches.sum() < max(_FEWEST_MATCHES, _TIMES_CHANCE * by_chance):
        matches[:] = False
    return matches


def _share_duplicated(rows: Hashes) -> float:
    """An estimate of the chance that one more such row is just like one of these."""
    _, counts = np.unique(rows, return_counts=True)
    return float(counts[counts > 1].sum() / len(rows))
