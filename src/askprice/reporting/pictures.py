"""A report's chart as the picture of a `View`."""

from collections.abc import Callable
from typing import Any

from askprice.core.line_chart import SIZE, to_png


def picture(draw: Callable[..., object], *arguments: Any) -> bytes:
    """What `draw` puts on a pair of axes, which it takes before the `arguments`."""
    from askprice.reporting import charts

    with charts.figure(*SIZE) as drawn:
        draw(drawn.subplots(), *arguments)
        return to_png(drawn)
