"""Quote ids: a letter, the time in microseconds, and random digits.

The letter keeps a spreadsheet from reading an id as a number. The time makes ids sort by age. The random
digits let any number of workers make ids without asking each other.
"""

import re
import secrets
import threading

_ID = re.compile(r"q[0-9a-f]{23}")
_RANDOM_BYTES = 5
_MICROSECONDS = 1_000_000


class IdMaker:
    """Ids that sort in the order in which they were made, unless the clock is set back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last = 0

    def make(self, now: float, after: str | None = None) -> str:
        """A new id. It sorts `after` another, even if that came from a worker whose clock is ahead."""
        time = max(int(now * _MICROSECONDS), int(after[1:14], 16) + 1 if after else 0)
        with self._lock:
            if time <= self._last < time + _MICROSECONDS:
                time = self._last + 1
            self._last = time
        return f"q{time:013x}{secrets.token_hex(_RANDOM_BYTES)}"


def first_id_at(time: float) -> str:
    """Text that sorts after every id made before `time`, and before the rest."""
    return f"q{max(0, int(time * _MICROSECONDS)):013x}"


def read_id(text: object) -> str | None:
    """The id as it is stored, whatever its case and padding, or None if it can't be one."""
    tidy = text.strip().lower() if isinstance(text, str) else ""
    return tidy if _ID.fullmatch(tidy) else None
