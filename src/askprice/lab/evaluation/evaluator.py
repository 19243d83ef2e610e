"""`evaluate`: check the arguments, and read the table or the ledger."""

from collections.abc import Sequence
from typing import Any

from askprice.core.checks import check_count
from askprice.core.errors import AskpriceError
from askprice.core.interfaces import option
from askprice.lab.evaluation.analysis import Analysis
from askprice.lab.evaluation.ledger import Market, read_ledger
from askprice.lab.evaluation.offers import Roles, read_offers
from askprice.lab.evaluation.result import Evaluation
from askprice.policies.auto.background import one_blas_thread
from askprice.pricer.settings import check_reading
from askprice.tables import Reading, open_table


def evaluate(
    log: Any,
    *,
    price: str | None = None,
    sold: str | None = None,
    views: str | None = None,
    candidate: str | None = None,
    subject: str | None = None,
    propensity: str | None = None,
    list_price: str | None = None,
    ignore: Sequence[str] | None = None,
    reading: Reading | None = None,
    seed: int = 0,
) -> Evaluation:
    """Estimate the price elasticity, and the gain from other prices, from offers already made.

    Both are doubly robust and cross-fitted. They compare like items, which are those alike in every column
    not named here, so the log must hold whatever the seller set the prices by.

    Args:
        log: A frame, a list of dicts or a file, with a row for each offer; or a `Market`, for its ledger.
        price: The column of prices offered. A table needs it, and `sold`.
        sold: The column that says whether each offer sold; or, with `views`, how many times it did.
        views: The column of how many visitors saw each offer.
        candidate: The column of the prices to judge. Without one, askprice learns from some rows, and is
            judged on others. In a market, it is a field of the items or a column of the export.
        subject: The column that says who saw each offer, where the same subject may return.
        propensity: The column of the probability with which each price was drawn.
        list_price: The column of list prices, from which askprice starts.
        ignore: Columns to leave out, such as any filled in after the price was set.
        reading: Overrides any guess about how `log` is read.
        seed: Seeds the division into folds, and askprice's draws.

    Returns:
        An `Evaluation`. Where the log can't tell a figure, it is None, and the warnings say why.

    Raises:
        AskpriceError: A column or a cell can't be read, or the market has no outcomes.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> asked = rng.uniform(80, 120, 5_000)
        >>> log = {"asked": asked, "won": rng.random(5_000) < 0.3 * (asked / 100) ** -2, "new": [90] * 5_000}
        >>> found = evaluate(log, price="asked", sold="won", candidate="new")
        >>> found.elasticity.low < -2 < found.elasticity.high, found.uplift.low > 0
        (True, True)
    """
    reading, seed = check_reading(reading, ignore), check_count("seed", seed, least=0)
    own = {"price": price, "sold": sold, "views": views, "propensity": propensity, "list_price": list_price}
    for role, name in (own | {"candidate": candidate, "subject": subject}).items():
        if not isinstance(name, str | None):
            raise AskpriceError(f"{role} must be the name of a column, not {type(name).__name__}", role)
    # By its type, since a data frame has an attribute for each of its columns.
    if issubclass(type(log), Market):
        for role in (role for role, name in own.items() if name is not None):
            raise AskpriceError(f"a market's ledger has its own {role}; leave out {option(role)}", role)
        offers = read_ledger(log, candidate, subject, reading)
    elif price is None or sold is None:
        raise AskpriceError(
            f"name the log's column of prices ({option('price')}) and of answers ({option('sold')})",
            "price" if price is None else "sold",
        )
    else:
        with open_table(log, reading) as table:
            roles = Roles(price, sold, views, candidate, subject, propensity, list_price)
            offers = read_offers(table, roles, reading)
    with one_blas_thread():
        return Analysis(offers, seed).run()
