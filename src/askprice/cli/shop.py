"""`askprice shop`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from askprice.cli import console
from askprice.cli.options import (
    AsJson,
    ItemsFile,
    Report,
    Seed,
    flag_group,
    with_reading,
    with_settings_except,
)
from askprice.core.files import refuse_to_overwrite, replacing
from askprice.reporting.formats import counted, money

if TYPE_CHECKING:
    from askprice.lab.shops.simulation import ShopSimulation
    from askprice.tables import Reading

_SHOP_FLAGS = {
    "visitors": Annotated[int | None, Option(metavar="N", help="How many come. Default: 100,000.")],
    "interest": Annotated[
        float | None,
        Option(metavar="SHARE", help="The share of visitors who would buy at some price. Default: 0.03."),
    ],
    "interest_by": Annotated[
        tuple[str, float, float] | None,
        Option(metavar="COLUMN FIRST LAST", help="Let that share run over a column's sorted labels."),
    ],
    "taste": Annotated[
        str | None,
        Option(
            metavar="NAME[:KEY=N,...]",
            help="What they would pay, as a multiple of the value: lognormal:sd=0.3 (the default), "
            "two-kinds, exponential or log-logistic.",
        ),
    ],
    "list_level": Annotated[
        float | None, Option(metavar="FACTOR", help="Make up list prices: each best price times this.")
    ],
    "list_error": Annotated[
        tuple[str, float] | None,
        Option(
            metavar="COLUMN ERROR", help="Put them off by up to this, such as 0.15, by a column's labels."
        ),
    ],
    "items": Annotated[int | None, Option(metavar="N", help="Stock only this many rows, drawn at random.")],
    "days": Annotated[
        int | None, Option(metavar="N", help="Set one price a day for each item, and hear only counts.")
    ],
    "views": Annotated[
        int | None, Option(metavar="N", help="With --days, each item's views a day. Default: 40.")
    ],
}


@with_settings_except("cost", "seed")
@with_reading
@flag_group("design", _SHOP_FLAGS)
def shop(
    *,
    file: ItemsFile,
    value: Annotated[
        str, Option(metavar="COLUMN", help="What a typical buyer would pay. The pricer never sees it.")
    ],
    design: dict[str, Any],
    settings: dict[str, Any],
    seed: Seed = 0,
    report: Report = None,
    as_json: AsJson = False,
    reading: "Reading",
) -> None:
    """Sell your own items to made-up visitors, most of whom buy at no price.

    The score is expected revenue over that of a seller who knows every item's demand. With neither
    --price-range nor list prices, a wide range is taken from a few rows, which are then left out.
    """
    if report is not None:
        refuse_to_overwrite(report, file)
    with (
        replacing(report) if report else contextlib.nullcontext() as page,
        console.collected_warnings() as warned,
    ):
        result = simulate_with_progress(file, value=value, seed=seed, reading=reading, **design, **settings)
        if page is not None:
            from askprice.lab.shops.report import shop_page

            title = f"A simulated shop of {Path(result.table).name}"
            page.write(shop_page(result, title=title, warnings=warned).encode(errors="replace"))
    if as_json:
        console.print_json(result.summary())
        return
    print_scores(result, counted(result.items, "item"))
    console.name_report(report)


def simulate_with_progress(source: Any, **arguments: Any) -> "ShopSimulation":
    from askprice.lab.shops.simulation import simulate_shop

    with console.progress("visitors") as advance:

        def show(done: int, total: int, score: float) -> None:
            advance(done, total, f"earning {score:.1%} of the best")

        return simulate_shop(source, progress=show, **arguments)


def print_scores(result: "ShopSimulation", items: str) -> None:
    over = f" over {counted(result.days, 'day')}" if result.days else ""
    print(
        f"Offered {items} to {counted(result.visitors, 'made-up visitor')}{over}; {result.sold:,} bought.\n"
    )
    scores = [
        ("a seller who knows demand", 1.0, 1.0),
        (f"askprice ({result.policy})", result.score, result.final_score),
        ("keeping the list prices", result.list_score, None),
        (f"best fixed price ({money(result.best_fixed_price)})", result.best_fixed_score, None),
    ]
    console.print_table(
        (
            (
                name,
                money(score * result.best_revenue),
                f"{score:.1%}",
                "" if final is None else f"{final:.1%}",
            )
            for name, score, final in scores
            if score is not None
        ),
        header=("", "expected revenue", "score", "last day" if result.days else "last tenth"),
    )
