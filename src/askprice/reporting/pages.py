"""HTML from templates. Everything is escaped unless a template says that it is safe."""

import math
from collections.abc import Sequence
from typing import Any

import jinja2

from askprice.pricer.explain.effects import Effect, show_effect
from askprice.reporting.formats import chance, money


def environment(package: str) -> jinja2.Environment:
    """Finds templates in the `templates` folder of `package`, and then in the shared one."""
    loaders = [jinja2.PackageLoader(each) for each in (package, "askprice.reporting")]
    pages = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(chance=chance, money=money, percent="{:.1%}".format, thousands="{:,}".format)
    pages.globals.update(effect_bars=_effect_bars, show_effect=show_effect)
    return pages


def render(package: str, template: str, **context: Any) -> str:
    return environment(package).get_template(template).render(**context)


def _effect_bars(effects: Sequence[Effect]) -> list[list[float]]:
    """Where each effect's low, estimate and high fall, in percent across a bar with zero in its middle."""

    def length(effect: Effect, change: float) -> float:
        # Halving and doubling are equally long.
        return math.log1p(max(change, -0.999)) if effect.relative else change

    reach = 1.1 * max((abs(length(effect, effect.change)) for effect in effects), default=0) or 1.0
    return [
        [round(50 + 50 * min(max(length(e, c) / reach, -1), 1), 1) for c in (e.low, e.change, e.high)]
        for e in effects
    ]
