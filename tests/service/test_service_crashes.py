"""The crash test: two servers share a database while clients sell, and one is killed, again and again.

Along the way servers are frozen, and PostgreSQL is restarted. CRASH_KILLS sets the long run's kills on each
database.
"""

import contextlib
import json
import os
import random
import re
import signal
import sqlite3
import time
from collections import Counter

import httpx
import pytest
from databases import run_sql, with_silence_allowed
from serving import ServeCommand, connect
from tills import WITHDRAWN, assert_books_balance, assert_ledger_matches, open_shop, trading
from warm_parent import ForkedServer, WarmParent

pytestmark = pytest.mark.slow

# A market starts afresh after this many kills, so that a late kill costs no more than an early one.
KILLS_A_MARKET = 20
# Which of those kills come after a freeze or a restart, and which is of a process that wasn't forked.
FROZEN, RESTARTED, UNFORKED = (1, 11), (2,), (5,)
TRIES_TO_FREEZE_A_WRITER = 30
# In our words, or in the driver's if it was in the middle of a batch.
CONNECTION_LOST = re.compile(r"can't use the database|error ignored terminating <psycopg\.Pipeline")


@pytest.fixture(scope="module")
def parent():
    with WarmParent() as parent:
        yield parent


class Crashes:
    """One market's share of the test. `postgres` is None for SQLite."""

    def __init__(self, parent, postgres, location, totals, chance):
        self.parent, self.postgres, self.location = parent, postgres, location
        self.totals, self.chance = totals, chance
        self.tills, self.servers = open_shop(location), []

    def run(self, kills):
        try:
            for number in range(kills):
                while len(self.servers) < 2:
                    self.start(forked=number not in UNFORKED)
                self.chance.shuffle(self.servers)
                self.kill_under_load(number)
                assert_ledger_matches(self.location, self.tills)  # Before a retry can put anything back.
            with connect(self.start().url) as client:
                assert_books_balance(client, self.location, self.tills)
        finally:
            while self.servers:
                self.kill(self.servers[0])
        self.count_acknowledged()

    def start(self, forked=True):
        url = self.location if self.postgres is None else with_silence_allowed(self.location, 2)
        flags = "--db", url, "--log-level=warning"
        self.servers.append(
            (ForkedServer(self.parent, *flags) if forked else ServeCommand(*flags)).__enter__()
        )
        return self.servers[-1]

    def kill(self, server):
        self.servers.remove(server)
        server.__exit__()
        for line in server.log_lines:
            if line.endswith("\n"):  # All that may go wrong is that PostgreSQL is away, or ends a session.
                assert self.postgres is not None and CONNECTION_LOST.search(json.dumps(json.loads(line)))

    def kill_under_load(self, number):
        victim, other = sorted(self.servers, key=lambda server: isinstance(server, ForkedServer))
        with trading(self.tills, victim.url, other.url) as trade:
            try:
                time.sleep(self.chance.uniform(0, 0.15))
                if number in FROZEN:
                    self.freeze(victim, trade, self.tills[1::2])
                if number in RESTARTED and self.postgres is not None:
                    self.postgres.restart(self.chance.choice(["immediate", "immediate", "fast"]))
                    self.totals["restarts"] += 1
            finally:
                self.kill(victim)
            self.totals["kills"] += 1
            self.totals["kills of unforked servers"] += isinstance(victim, ServeCommand)
            trade.await_failures(self.tills[::2])
        for till, failure in trade.failures.items():
            if isinstance(failure, httpx.TransportError):
                assert till in self.tills[::2], failure
            else:
                assert self.postgres is not None and failure.response.status_code == 503, (
                    failure.response.text
                )
        self.totals["requests cut short"] += len(trade.failures)

    def freeze(self, victim, trade, other_tills):
        """Stop a server, if possible while it has the lock. Later it finds that the world has moved on."""
        for _ in range(TRIES_TO_FREEZE_A_WRITER):
            os.kill(victim.pid, signal.SIGCONT)
            time.sleep(self.chance.uniform(0.005, 0.02))
            os.kill(victim.pid, signal.SIGSTOP)
            if self.lock_is_stuck():
                self.totals["freezes with the lock"] += 1
                break
        self.totals["freezes"] += 1
        if self.postgres is not None:  # Nothing can take a lock on an SQLite file from a living process.
            trade.await_calls(other_tills, 4)
            assert not trade.failures.keys() & set(other_tills)
        os.kill(victim.pid, signal.SIGCONT)
        trade.await_calls(self.tills, 2)

    def lock_is_stuck(self):
        if self.postgres is None:
            with contextlib.closing(sqlite3.connect(self.location, timeout=0.2)) as connection:
                try:
                    connection.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError:
                    return True
            return False
        time.sleep(0.1)
        return bool(
            run_sql(
                self.location,
                "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND backend_xid IS NOT "
                "NULL AND wait_event_type = 'Client' AND state_change < now() - interval '0.1 s'",
            )
        )

    def count_acknowledged(self):
        for till in self.tills:
            told = [answers for answers in till.answers.values() if answers != [WITHDRAWN]]
            self.totals["quotes"] += len(till.quotes)
            self.totals["quotes held out"] += sum(holdout for _, holdout in till.quotes.values())
            self.totals["outcomes"] += len(told)
            self.totals["outcomes that are counts"] += sum(answers[0][1] > 1 for answers in told)
            self.totals["corrections"] += sum(len(answers) - 1 for answers in told)
            self.totals["withdrawals"] += len(till.answers) - len(told)


@pytest.mark.parametrize(
    "kills", [3, pytest.param(int(os.environ.get("CRASH_KILLS", 500)), marks=pytest.mark.soak, id="long")]
)
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_nothing_acknowledged_is_lost_or_counted_twice(kind, kills, parent, request, tmp_path, capsys):
    postgres = request.getfixturevalue("postgres") if kind == "postgresql" else None
    totals, chance = Counter(), random.Random(0)
    for done in range(0, kills, KILLS_A_MARKET):
        location = str(tmp_path / f"{done}.db") if postgres is None else postgres.new_database()
        Crashes(parent, postgres, location, totals, chance).run(min(KILLS_A_MARKET, kills - done))
        if postgres is not None:
            postgres.drop_database(location)
    assert totals["kills"] == kills
    assert all(totals[name] for name in ("quotes held out", "outcomes that are counts", "corrections"))
    if kills >= KILLS_A_MARKET:
        assert totals["freezes with the lock"]
        with capsys.disabled():
            print(f"\n{kind}:", ", ".join(f"{count:,} {name}" for name, count in totals.items()))
