"""A comparison as tables of text, which the terminal and the page share."""

import math

from askprice.lab.backtest.comparison import Comparison
from askprice.reporting.formats import money

# The first row is the header.
TextTable = list[list[str]]


def policy_table(result: Comparison) -> TextTable:
    overall = result.overall
    rows = [["policy", "share of value", "behind the best", "revenue", "items sold"]]
    for position, each in enumerate(overall.policies):
        behind = _with_margin(each.behind, each.behind_margin) if position else ""
        sold = f"{each.sold / overall.rows:.1%}"
        rows.append([each.policy, _with_margin(each.share, each.margin), behind, money(each.revenue), sold])
    share = overall.best_fixed_share
    margin = "" if result.shuffles == 1 else " " * len(" ± 0.0")
    return [*rows, [_fixed_label(result), f"{share:.1%}{margin}", "", money(share * overall.value), ""]]


def segment_table(result: Comparison) -> TextTable:
    """Each policy's share in each segment."""
    labels = [each.policy for each in result.overall.policies]
    rows = [[result.by or "", "items", "value", *labels, "best fixed price"]]
    for name, segment in result.segments.items():
        shares = {each.policy: _with_margin(each.share, each.margin) for each in segment.policies}
        sizes = [f"{segment.rows:,}", money(segment.value)]
        rows.append([name, *sizes, *(shares[label] for label in labels), f"{segment.best_fixed_share:.1%}"])
    return rows


def _with_margin(share: float, margin: float) -> str:
    return f"{share:.1%}" if math.isnan(margin) else f"{share:.1%} ± {100 * margin:.1f}"


def _fixed_label(result: Comparison) -> str:
    return "best fixed price" + (" for each segment" if result.by else "")
