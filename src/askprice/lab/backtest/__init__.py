"""Back-tests on a table of known values: `replay` for one policy, and `compare` for several."""

from askprice.lab.backtest.replay_table import Replay, replay

__all__ = ["Replay", "replay"]
