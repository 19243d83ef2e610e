"""How a result shows itself: as a short repr, as tables and a chart in a notebook, and as a data frame.

A class says what to show by returning a `View`. Heavy libraries are imported only when they are needed.
"""

import base64
import html
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from askprice.core.errors import AskpriceError

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS, _LONGEST_TEXT = 20, 600
_DIGITS = 4


@dataclass(frozen=True)
class View:
    """What a notebook shows. All of its text is escaped, and a fact that is None or empty is left out."""

    title: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    tables: Sequence[Sequence[Sequence[Any]]] = ()  # The first row of each is its header.
    notes: Sequence[str | None] = ()
    chart: bytes | None = None  # A PNG from `line_chart.to_png`.

    def html(self) -> str:
        facts = [[name, fact] for name, fact in self.facts.items() if fact is not None and fact != ""]
        rows = "".join(f"<tr>{_cell('th', name, 'left')}{_cell('td', it, 'left')}</tr>" for name, it in facts)
        blocks = [f"<table>{rows}</table>" if rows else "", *map(_table, self.tables)]
        if self.chart is not None:
            source = f"data:image/png;base64,{base64.b64encode(self.chart).decode()}"
            blocks.append(f'<img alt="{_escaped(self.title)}" src="{source}" width="520">')
        # Without the classes, Jupyter would read the text between two dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_escaped(self.title)}</b></p>'
            '<div style="display:flex;flex-wrap:wrap;gap:1em 2em;align-items:flex-start">'
            f"{''.join(f'<div>{block}</div>' for block in blocks if block)}</div>"
            f"{''.join(f'<p>{html.escape(note)}</p>' for note in self.notes if note)}</div>"
        )


class Displayed:
    """A base for a class that defines `_view` and `to_frame`. Its repr has the attributes in `_shown`."""

    __slots__ = ()
    _shown: ClassVar[tuple[str, ...]] = ()

    def _view(self) -> View:
        raise NotImplementedError

    def to_frame(self) -> "pl.DataFrame":
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """Give the table of `to_frame` as a pandas frame. It needs no PyArrow."""
        try:
            import pandas as pd
        except ImportError:
            raise AskpriceError(
                "pandas is not installed; run `pip install pandas`, or use to_frame"
            ) from None
        frame = self.to_frame()
        columns = {column.name: column.to_numpy(writable=True) for column in frame}
        for name, dtype in frame.schema.items():
            if getattr(dtype, "time_zone", None):  # NumPy has the time in UTC, and no zone.
                columns[name] = pd.to_datetime(columns[name], utc=True)
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={_brief(getattr(self, name))}" for name in self._shown)
        return f"{type(self).__name__}({shown})"

    def _repr_html_(self) -> str | None:
        try:
            return self._view().html()
        except AskpriceError:  # Such as a database that is out of reach. The notebook then shows the repr.
            return None


def readable(figure: Any) -> str:
    """Any value as text. A number has its cents, or four digits if it is small; and none if it is large."""
    if isinstance(figure, bool | np.bool_):
        return "yes" if figure else "no"
    if isinstance(figure, numbers.Real):
        number = float(figure)
        if number.is_integer() or abs(number) >= 10**_DIGITS:
            return f"{number:,.0f}"
        return f"{number:,.2f}" if abs(number) >= 1 else f"{number:.{_DIGITS}g}"
    return "" if figure is None else str(figure)


def percent(share: float | None, sign: str = "") -> str | None:
    return None if share is None else f"{share:{sign}.{1 if share == 0 or abs(share) >= 0.001 else 3}%}"


def _brief(figure: Any) -> str:
    if isinstance(figure, np.ndarray):
        if figure.dtype == bool:
            return f"<{figure.sum():,} of {figure.size:,}>"
        span = f" from {_brief(figure.min())} to {_brief(figure.max())}" if figure.size else ""
        return f"<{figure.size:,} values{span}>"
    if isinstance(figure, float):
        return readable(figure).replace(",", "")
    if is_dataclass(figure):
        return f"{type(figure).__name__}({', '.join(f'{k}={_brief(v)}' for k, v in vars(figure).items())})"
    return str(figure) if isinstance(figure, np.generic) else repr(figure)


def _table(rows: Sequence[Sequence[Any]]) -> str:
    header, *body = rows
    if len(body) > _MOST_ROWS:
        body[_MOST_ROWS:] = [[f"and {len(body) - _MOST_ROWS:,} more", *[""] * (len(header) - 1)]]
    lines = "".join(_row("td", row) for row in body)
    return f"<table><thead>{_row('th', header)}</thead><tbody>{lines}</tbody></table>"


def _row(tag: str, cells: Sequence[Any]) -> str:
    return f"<tr>{''.join(_cell(tag, cell, 'right' if at else 'left') for at, cell in enumerate(cells))}</tr>"


def _cell(tag: str, figure: Any, side: str) -> str:
    return f'<{tag} style="text-align:{side};max-width:28em">{_escaped(readable(figure))}</{tag}>'


def _escaped(text: str) -> str:
    return html.escape(text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…")
