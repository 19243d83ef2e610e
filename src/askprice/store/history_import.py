"""Put a table of history in the ledger: whole, and once."""

import itertools

from askprice.pricer.history import History
from askprice.store import fingerprints
from askprice.store.follower import Follower
from askprice.store.items import to_json
from askprice.store.ledger import Entry, Kind, Ledger
from askprice.store.results import Learned

_PURPOSE = "learn"
_ROWS_AT_ONCE = 2_000
_KINDS = {True: Kind.PAST_SOLD, False: Kind.PAST_UNSOLD, None: Kind.PAST_VALUE}


def learn(ledger: Ledger, follower: Follower, history: History, again: bool) -> Learned:
    follower.check_history(history)
    with ledger.writing() as writer:
        earlier = fingerprints.applied(ledger, writer.connection, _PURPOSE)
        lengths, rounds = {file.row_count for file in earlier}, {file.digest: file.round for file in earlier}
        # A log that has grown since it was learned begins with a table that is known.
        table, known, last_known_row = fingerprints.Fingerprint(), 0, -1
        for row in history.entries(follower.schema, as_written=True):
            table.add([row.item, row.price, row.sold])
            if not again and table.rows in lengths and table.digest in rounds:
                known, last_known_row = table.rows, row.row
        if known < table.rows:
            new = (
                Entry(_KINDS[row.sold], price=row.price, body=to_json(row.item))
                for row in history.entries(follower.schema)
                if row.row > last_known_row
            )
            while entries := list(itertools.islice(new, _ROWS_AT_ONCE)):
                writer.append(entries)
            fingerprints.note_applied(
                ledger, writer.connection, _PURPOSE, table, rounds.get(table.digest, 0) + 1
            )
    return Learned(table.rows - known, known, history.skipped)
