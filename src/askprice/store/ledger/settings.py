"""A market's settings, as an entry of the ledger holds them: the pricer's, and what silence means."""

import json
from dataclasses import dataclass
from typing import Any, Self

from askprice.core.checks import check_number
from askprice.core.errors import AskpriceError
from askprice.core.state import State
from askprice.pricer import Settings

_LONGEST_SILENCE = 100 * 365 * 86_400


@dataclass(frozen=True)
class MarketSettings:
    """Compare these, and never their JSON: a setting that an older release didn't store has its default."""

    pricer: Settings
    silence: float | None = None  # Seconds after which an open quote counts as unsold.

    @classmethod
    def of(cls, pricer: Settings, silence: Any = None) -> Self:
        """Check the settings, and give them as they will be once stored. `silence` may be a timedelta."""
        if silence is not None:
            seconds = silence.total_seconds() if hasattr(silence, "total_seconds") else silence
            silence = check_number("silence", seconds, above=0)
            if silence > _LONGEST_SILENCE:
                raise AskpriceError("silence is in seconds, and must be at most a hundred years", "silence")
        return cls.from_json(cls(pricer, silence).to_json())

    def changed(self, **changes: Any) -> Self:
        """A copy with other price rules, or another silence."""
        silence = changes.pop("silence", self.silence)
        return self.of(self.pricer.changed(**changes), silence)

    def to_json(self) -> str:
        """One flat JSON object."""
        state = {**self.pricer.state(), "silence": self.silence}
        try:
            return json.dumps(state, allow_nan=False)
        except (TypeError, ValueError, RecursionError):
            raise AskpriceError(
                "a market stores its policy's options, so they must be finite numbers, text, lists or dicts",
                "policy_options",
            ) from None

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The settings that `to_json` wrote, in this release or an earlier one."""
        state = json.loads(text)
        silence = state.pop("silence")
        return cls(Settings.from_state(state), silence)

    def as_dict(self) -> State:
        """Every setting by name, as plain JSON values."""
        return dict(json.loads(self.to_json()))
