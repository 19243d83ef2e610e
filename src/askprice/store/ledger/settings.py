"""A market's settings, as an entry of the ledger holds them: the pricer's, and what silence means."""

import json
from typing import Any

from askprice.core.checks import check_number
from askprice.core.errors import AskpriceError
from askprice.core.state import State
from askprice.pricer import Engine, Settings
from askprice.pricer.settings import CHANGEABLE
from askprice.store.ledger.entries import Entry, Kind, Ledger

_LONGEST_SILENCE = 100 * 365 * 86_400


def settings_entry(settings: Settings, silence: Any) -> Entry:
    if silence is not None:
        seconds = silence.total_seconds() if hasattr(silence, "total_seconds") else silence
        silence = check_number("silence", seconds, above=0)
        if silence > _LONGEST_SILENCE:
            raise AskpriceError("silence is in seconds, and must be at most a hundred years", "silence")
    state = {**settings.state(), "silence": silence}
    try:
        return Entry(Kind.SETTINGS, body=json.dumps(state, allow_nan=False))
    except (TypeError, ValueError, RecursionError):
        raise AskpriceError(
            "a market stores its policy's options, so they must be finite numbers, text, lists or dicts",
            "policy_options",
        ) from None


def pricer_settings(stored: State) -> Settings:
    return Settings.from_state({name: value for name, value in stored.items() if name != "silence"})


def use_rules(engine: Engine, settings: Settings) -> None:
    engine.configure(**{name: getattr(settings, name) for name in CHANGEABLE})


def change(ledger: Ledger, changes: dict[str, Any]) -> State:
    """Append the settings in force, with `changes` made. It is done under the lock, so that none is lost."""
    rules = {name: value for name, value in changes.items() if name != "silence"}
    with ledger.writing() as writer:
        old = ledger.settings(writer.connection, writer.totals.settings_number)
        entry = settings_entry(pricer_settings(old).changed(**rules), changes.get("silence", old["silence"]))
        new: State = json.loads(str(entry.body))
        if new != old:
            writer.append([entry])
    return new
