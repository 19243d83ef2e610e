"""Back-test several policies on one table, over several shuffles of its rows."""

import copy
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from askprice.core.checks import LARGEST_AMOUNT, check_count
from askprice.core.display import Displayed, View
from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.lab.backtest import segments
from askprice.lab.backtest.ranking import Ranking, ReplayTotals, rank
from askprice.lab.backtest.replay_table import replay
from askprice.lab.backtest.segments import PackedTable
from askprice.lab.own_policy import by_label
from askprice.lab.parallel import Progress, Workers
from askprice.policies.registry import policy_class
from askprice.pricer import Settings
from askprice.reporting.pictures import picture
from askprice.tables import Amounts, Reading, open_table

DEFAULT_POLICIES = ("auto", "belief", "ellipsoid")
_MOST_SHUFFLES = 1_000
_SEGMENTS_NAMED = 3


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """The result of `compare`: the policies, ranked on the whole table and on each segment.

    A ranking has `rows`, `value`, `best_fixed_share` and `policies`, from best to worst. Each of those has
    its label as `policy`; its mean `share`, `revenue` and `sold`; its `shares`, one for each shuffle; its
    learning `curve`; and how far its share is `behind` the best. `margin` and `behind_margin` are half the
    width of a 95% interval over the shuffles, and are NaN if there was only one.

    Attributes:
        table: The name of the table.
        shuffles: How many orders of the rows were replayed.
        by: The column that the table was split by, or None.
        overall: The ranking on the whole table. With `by`, it is that of the segments' totals.
        segments: The ranking on each segment by name, the most valuable first. Empty without `by`.
        currency: The code or sign of the amounts' currency, if it is known.

    Example:
        >>> from askprice.lab import compare
        >>> rooms = [{"town": "Ely", "worth": 60}, {"town": "Bath", "worth": 100}] * 100
        >>> result = compare(
        ...     rooms, value="worth", by="town", policies=["belief"], price_range=(20, 200), workers=1
        ... )
        >>> {town: ranking.value for town, ranking in result.segments.items()}
        {'Bath': 10000.0, 'Ely': 6000.0}
    """

    table: str
    shuffles: int
    by: str | None
    overall: Ranking
    segments: dict[str, Ranking]
    currency: str | None = None

    def to_frame(self) -> pl.DataFrame:
        """Tabulate the rankings: a row for each policy, and with `by` each `segment`, where null is all."""
        rankings = [(None, self.overall), *self.segments.items()]
        rows = [
            {
                "segment": segment,
                **each.summary(),
                "rows": ranking.rows,
                "best_fixed_share": ranking.best_fixed_share,
            }
            for segment, ranking in rankings
            for each in ranking.policies
        ]
        frame = pl.DataFrame(rows, schema_overrides={"segment": pl.String}, infer_schema_length=None)
        return frame.drop("shares", *([] if self.by else ["segment"])).fill_nan(None)

    def __repr__(self) -> str:
        shares = {each.policy: round(each.share, 4) for each in self.overall.policies}
        return f"Comparison(shares={shares}, shuffles={self.shuffles}, by={self.by!r})"

    def _view(self) -> View:
        from askprice.lab.backtest.comparison_report import draw_shares
        from askprice.lab.backtest.comparison_tables import policy_table, segment_table

        tables = [policy_table(self), *([segment_table(self)] if self.by else [])]
        return View(f"Policies on {self.table}", tables=tables, chart=picture(draw_shares, self.overall))

    def summary(self) -> dict[str, Any]:
        """Return the rankings as a dict, which is what `askprice compare --json` prints."""
        segments = [{"segment": name} | ranking.summary() for name, ranking in self.segments.items()]
        return self.overall.summary() | {"shuffles": self.shuffles, "by": self.by, "segments": segments}


def compare(
    source: Any,
    *,
    value: str,
    policies: Sequence[Any] | Mapping[str, Any] = DEFAULT_POLICIES,
    shuffles: int = 5,
    by: str | None = None,
    delay: int = 0,
    reading: Reading | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Back-test several policies on one table, each on the same random orders of its rows.

    Args:
        source: A table, as for `replay`.
        value: The column with each item's value.
        policies: A list of names, "module:Class" or classes. Or a dict from labels to those, or to dicts of
            settings such as `{"policy": "shallow", "policy_options": {"buffer": 0.05}}`.
        shuffles: How many orders to replay, at most 1,000. They are those of `replay` with `shuffle` 0, 1,
            2...
        by: A column of at most 500 categories, each of which gets a pricer of its own. It needs a
            `price_range`.
        delay: Each outcome is learned only after this many more rows have been priced.
        reading: Overrides for how the table is read.
        workers: How many processes to use; by default, one for each core. The results don't depend on it.
        ray: The address of a Ray cluster to use instead: "HOST:PORT", "ray://HOST:PORT" or "auto".
        progress: Called with how many replays are done, and how many there are.
        **settings: As for `Pricer`, but for `policy`. They apply to every policy that doesn't set its own.

    Returns:
        The policies ranked by their share of the value, with 95% intervals.

    Raises:
        AskpriceError: For the causes that `replay` has, if two policies have one label, or if the workers
            can't be reached or die.

    Example:
        >>> from askprice.lab import compare
        >>> rooms = [{"town": "Ely", "worth": 60}, {"town": "Bath", "worth": 100}] * 100
        >>> policies = {"exact": "belief", "rounded": {"policy": "belief", "tick": 35}}
        >>> result = compare(rooms, value="worth", policies=policies, price_range=(20, 200), workers=1)
        >>> [each.policy for each in result.overall.policies]
        ['exact', 'rounded']
    """
    reading = reading or Reading()
    settings_by_label = _settings_by_label(policies, settings)
    seeds = range(check_count("shuffles", shuffles, most=_MOST_SHUFFLES))
    delay = check_count("delay", delay, least=0)
    if by is not None and any(each.get("price_range") is None for each in settings_by_label.values()):
        raise AskpriceError("segments need a price range: --price-range LOW HIGH", "price_range")

    with Workers(workers, ray) as pool:
        with open_table(source, reading) as table:
            name, value = table.name, table.find(value)
            if by is None:
                packed_tables = {"": segments.pack(table)}
            else:
                by, amounts = table.find(by), Amounts(table, value, reading)
                packed_tables = segments.split(table, by, amounts)
                reading = segments.explicit_reading(table, reading, amounts)
        shared = {segment: pool.share(packed) for segment, packed in packed_tables.items()}
        # Policies vary fastest, so that one which can't price this table fails at the start.
        keys = [
            (seed, segment, label)
            for seed in seeds
            for segment in packed_tables
            for label in settings_by_label
        ]
        common = {"value": value, "reading": reading, "delay": delay}
        tasks = [(shared[segment], seed, common | settings_by_label[label]) for seed, segment, label in keys]
        results = dict(zip(keys, pool.map(_replay_packed, tasks, progress), strict=True))

    _warn_once({key[1:]: warned for key, (_, warned) in results.items() if key[0] == 0}, len(packed_tables))

    def ranking(among: Sequence[str]) -> Ranking:
        return rank(
            {
                label: [
                    ReplayTotals.added([results[seed, part, label][0] for part in among]) for seed in seeds
                ]
                for label in settings_by_label
            }
        )

    parts = {} if by is None else {segment: ranking([segment]) for segment in packed_tables}
    by_value = dict(sorted(parts.items(), key=lambda part: -part[1].value))
    return Comparison(
        name, len(seeds), by, ranking(list(packed_tables)), by_value, results[keys[0]][0].currency
    )


def _settings_by_label(
    policies: Sequence[Any] | Mapping[str, Any], settings: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Each policy's label, and its settings, checked before a large file is read."""
    if "policy" in settings:
        raise AskpriceError("compare takes policies=[...], not policy", "policy")
    settings_by_label = {}
    for label, chosen in by_label(policies, "policies").items():
        own = settings | chosen
        # With no range given, replay will take one from the table. Any will do for checking the rest.
        stand_in = {"price_range": (0, LARGEST_AMOUNT)} if own.get("price_range") is None else {}
        checked = Settings.for_simulation(**own | stand_in)
        if isinstance(checked.policy, str):
            policy_class(checked.policy)
        settings_by_label[label] = own
    return settings_by_label


def _replay_packed(
    packed: PackedTable, shuffle: int, arguments: dict[str, Any]
) -> tuple[ReplayTotals, list[str]]:
    """Replay one segment in a worker. Return its totals and the text of its warnings."""
    with warnings.catch_warnings(record=True) as warned, packed.open() as table:
        warnings.simplefilter("default", AskpriceWarning)
        # A copy, since a policy given as an instance would carry what it learned into the next replay.
        totals = ReplayTotals.of(replay(table, shuffle=shuffle, **copy.deepcopy(arguments)))
    return totals, [str(warning.message) for warning in warned]


def _warn_once(warned: Mapping[tuple[str, str], list[str]], segment_count: int) -> None:
    """Give each warning once, naming its segments unless it applies to all."""
    segments_by_message: dict[str, dict[str, None]] = defaultdict(dict)
    for (segment, _), messages in warned.items():
        for message in messages:
            segments_by_message[message][segment] = None
    for message, among in segments_by_message.items():
        named = ", ".join(list(among)[:_SEGMENTS_NAMED]) + (", ..." if len(among) > _SEGMENTS_NAMED else "")
        where = "" if len(among) == segment_count else f"in {named}: "
        warnings.warn(where + message, AskpriceWarning, stacklevel=3)
