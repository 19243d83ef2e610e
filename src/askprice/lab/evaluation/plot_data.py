"""The few numbers that the report's plots need, so that a result doesn't hold the whole log."""

from dataclasses import dataclass

import numpy as np

from askprice.core.compiled import Vector
from askprice.lab.evaluation.offers import Offers
from askprice.lab.evaluation.price_model import PriceModel
from askprice.lab.evaluation.sales_model import SalesModel
from askprice.lab.evaluation.subjects import Codes

_HISTOGRAM_BINS = 40
_MOST_GROUPS, _FEWEST_GROUPS, _SALES_IN_A_GROUP = 10, 3, 80
_LEAST_REACH = 0.05


@dataclass(frozen=True)
class SaleRates:
    """Offers in groups by their deviation, and each group's sale rate had it held the average items."""

    deviations: Vector
    rates: Vector
    errors: Vector


@dataclass(frozen=True)
class PlotData:
    """Histograms of the old and the new log prices, less the usual ones, in shares of the views."""

    edges: Vector
    old: Vector
    new: Vector | None
    sale_rates: SaleRates | None


def plot_data(offers: Offers, prices: PriceModel, candidate: Vector, rates: SaleRates | None) -> PlotData:
    known = ~np.isnan(candidate)
    old, new = prices.deviations, np.log(candidate[known]) - prices.usual[known]
    ends = [end for each in (old, new) if len(each) for end in np.quantile(each, [0.002, 0.998])]
    edges = np.linspace(min(*ends, -_LEAST_REACH), max(*ends, _LEAST_REACH), _HISTOGRAM_BINS + 1)

    def shares(deviations: Vector, views: Vector) -> Vector:
        return np.histogram(deviations.clip(edges[0], edges[-1]), edges, weights=views / views.sum())[0]

    return PlotData(
        edges, shares(old, offers.views), shares(new, offers.views[known]) if len(new) else None, rates
    )


def sale_rates(offers: Offers, subjects: Codes, prices: PriceModel, sales: SalesModel) -> SaleRates:
    rows = np.flatnonzero(prices.inliers)
    deviations, weights = prices.deviations[rows], prices.weights[rows]
    sold, views = weights * offers.sold[rows], weights * offers.views[rows]
    at_usual = sales.chances(rows, np.zeros(len(rows)))
    expected = views * at_usual / np.average(at_usual, weights=views)
    count = int(np.clip(offers.sold.sum() // _SALES_IN_A_GROUP, _FEWEST_GROUPS, _MOST_GROUPS))
    groups = np.searchsorted(np.quantile(deviations, np.arange(1, count) / count), deviations)
    points = []
    for group in np.unique(groups):
        inside = groups == group
        rate = sold[inside].sum() / expected[inside].sum()
        errors = np.bincount(subjects[rows[inside]], sold[inside] - rate * expected[inside])
        middle = np.average(deviations[inside], weights=views[inside])
        points.append((middle, rate, np.linalg.norm(errors) / expected[inside].sum()))
    return SaleRates(*np.array(points).T)
