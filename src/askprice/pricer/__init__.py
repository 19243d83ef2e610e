"""Items in, quotes out: features, a policy, price rules and open quotes."""

from askprice.pricer.batches.answers import Recorded
from askprice.pricer.batches.requests import QuoteRequest
from askprice.pricer.demand import Demand
from askprice.pricer.engine import Engine
from askprice.pricer.pricer import Pricer
from askprice.pricer.quotes import Quote
from askprice.pricer.settings import Settings
from askprice.pricer.status import Status
from askprice.pricer.trial.uplift import Uplift

__all__ = ["Demand", "Engine", "Pricer", "Quote", "QuoteRequest", "Recorded", "Settings", "Status", "Uplift"]
