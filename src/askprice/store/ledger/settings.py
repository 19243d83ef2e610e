"""A market's settings, as an entry of the ledger holds them: the pricer's, and the market's own."""

import json
from dataclasses import dataclass
from typing import Any, Self

from askprice.core.checks import check_flag, check_number
from askprice.core.errors import AskpriceError
from askprice.core.state import State
from askprice.pricer import Settings

_LONGEST_SILENCE = 100 * 365 * 86_400


@dataclass(frozen=True)
class MarketSettings:
    """Compare these, and never their JSON: a setting that an older release didn't store has its default."""

    pricer: Settings
    silence: float | None = None  # Seconds after which an open quote counts as unsold.
    strict: bool = False  # Whether an item with an unknown field is refused.

    @classmethod
    def of(cls, pricer: Settings, silence: Any = None, strict: Any = None) -> Self:
        """Check the settings, and give them as they will be once stored. `silence` may be a timedelta."""
        if silence is not None:
            seconds = silence.total_seconds() if hasattr(silence, "total_seconds") else silence
            silence = check_number("silence", seconds, above=0)
            if silence > _LONGEST_SILENCE:
                raise AskpriceError("silence is in seconds, and must be at most a hundred years", "silence")
        is_strict = strict is not None and check_flag("strict", strict)
        return cls.from_json(cls(pricer, silence, is_strict).to_json())

    def changed(self, **changes: Any) -> Self:
        """A copy with other price rules, or other settings of the market's own."""
        silence, strict = changes.pop("silence", self.silence), changes.pop("strict", self.strict)
        return self.of(self.pricer.changed(**changes), silence, strict)

    def to_json(self) -> str:
        """One flat JSON object."""
        state = {**self.pricer.state(), "silence": self.silence, "strict": self.strict}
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
        silence, strict = state.pop("silence"), state.pop("strict", False)
        return cls(Settings.from_state(state), silence, strict)

    def as_dict(self) -> State:
        """Every setting by name, as plain JSON values."""
        return dict(json.loads(self.to_json()))
