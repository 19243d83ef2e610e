"""What each route needs of a stored key."""

import re
from collections.abc import Sequence
from http import HTTPStatus
from typing import Literal, NamedTuple

from fastapi.routing import iter_route_contexts
from starlette.datastructures import QueryParams
from starlette.routing import BaseRoute
from starlette.types import Scope

from askprice.service.http.error_responses import HttpError
from askprice.store.keys import PERMISSIONS, ApiKey, Permission

# Where the guard leaves a request's stored key. It is absent for the single key, and with no key.
KEY_IN_SCOPE = "askprice.key"


class Rule(NamedTuple):
    """Any one of `permissions` will do, and so will admin. `market` says how a key's markets are checked.

    path: the one in the path must be among them. If there is none, the key must reach every market.
    query: likewise, for `?market=`.
    every: the key must reach every market.
    own: the route shows only the `visible` markets, or none. Any `?market=` must be among them.

    The key is read from the database for the request, unless the worker may go `by_copy`.
    """

    permissions: tuple[Permission, ...] = ()
    market: Literal["path", "query", "every", "own"] = "path"
    by_copy: bool = False


QUOTE = Rule(("quote",), by_copy=True)
READ = Rule(("read",))
ADMIN = Rule()
ANY_KEY = Rule(PERMISSIONS, "own")

# A route that is not here has the rule ADMIN.
RULES = {
    "POST /v1/markets/{market}/quotes": QUOTE,
    "POST /v1/markets/{market}/quotes/batch": QUOTE,
    "GET /v1/markets/{market}/quotes/{id}": Rule(("quote", "read")),
    "DELETE /v1/markets/{market}/quotes/{id}": QUOTE,
    "PUT /v1/markets/{market}/quotes/{id}/outcome": QUOTE,
    "PUT /v1/markets/{market}/quotes/{id}/correction": QUOTE,
    "POST /v1/markets/{market}/outcomes": QUOTE,
    "POST /v1/markets/{market}/corrections": QUOTE,
    "GET /v1/markets/{market}": READ,
    "POST /v1/markets/{market}/demand": READ,
    "POST /v1/markets/{market}/plan": READ,
    "GET /v1/markets/{market}/uplift": READ,
    "GET /v1/markets/{market}/effects": READ,
    "POST /v1/markets/{market}/explanation": READ,
    "GET /v1/markets/{market}/quotes/{id}/explanation": READ,
    "GET /v1/markets/{market}/evaluation": READ,
    "POST /v1/markets/{market}/rename": Rule(market="every"),  # A conflict tells that a name is taken.
    "POST /v1/evaluations": Rule(("read",), "own"),
    "GET /metrics": Rule(("read",), "every", by_copy=True),
    "GET /": Rule(("read",), "own"),
    "POST /quote": Rule(("quote",), "query"),
    "POST /outcome": Rule(("quote",), "query"),
    "POST /correction": Rule(("quote",), "query"),
    "POST /switch": Rule(market="query"),
    "GET /v1/markets": ANY_KEY,
    "GET /dashboard.css": ANY_KEY,
    "GET /openapi.json": ANY_KEY,
}


class Target(NamedTuple):
    """A request's route, its rule, and the markets that it names."""

    route: object
    rule: Rule
    markets: list[str]

    def refusal(self, key: ApiKey) -> HttpError | None:
        """Why `key` may not make this request, if it may not. It never depends on which markets exist."""
        needed = (*self.rule.permissions, "admin")
        if not any(permission in needed for permission in key.may):
            return _forbidden(f"this needs a key that may {needed[0]}; this one may {' and '.join(key.may)}")
        if key.markets is None:
            return None
        if not key.markets and self.rule != ANY_KEY:
            return out_of_reach()
        if not self.markets and self.rule.market != "own":
            return _forbidden("this needs a key that reaches every market")
        return None if all(name in key.markets for name in self.markets) else out_of_reach()


class Targets:
    """Tells which route a request will reach, before the router has seen it."""

    def __init__(self, routes: Sequence[BaseRoute]) -> None:
        self._by_method: dict[str, list[tuple[re.Pattern[str], object, Rule]]] = {}
        for route in iter_route_contexts(routes):
            assert route.methods, f"{route.path} names no methods, so it could not be guarded"
            for method in route.methods:
                rule = RULES.get(f"{method} {route.path}", ADMIN)
                self._by_method.setdefault(method, []).append((route.path_regex, route, rule))

    def of(self, scope: Scope) -> Target | None:
        for pattern, route, rule in self._by_method.get(scope["method"], ()):
            if match := pattern.match(scope["path"]):
                markets = []
                if rule.market in ("query", "own"):
                    markets += QueryParams(scope["query_string"]).getlist("market")
                if rule.market != "every" and "market" in pattern.groupindex:
                    markets.append(match["market"])
                return Target(route, rule, markets)
        return None


def visible(scope: Scope, markets: Sequence[str]) -> list[str]:
    """Those of `markets` that the request's key may know of."""
    key: ApiKey | None = scope.get(KEY_IN_SCOPE)
    return [name for name in markets if key is None or key.markets is None or name in key.markets]


def allows(scope: Scope, permission: Permission) -> bool:
    """Whether the request's key, if it needs one, has this permission."""
    key: ApiKey | None = scope.get(KEY_IN_SCOPE)
    return key is None or permission in key.may or "admin" in key.may


def out_of_reach() -> HttpError:
    message = "this key reaches no market of that name; GET /v1/markets lists those that it does"
    return _forbidden(message)


def _forbidden(message: str) -> HttpError:
    return HttpError(HTTPStatus.FORBIDDEN, message, "Authorization")
