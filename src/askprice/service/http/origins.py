"""Tell requests from this machine and from the service's own pages from those of other sites."""

import functools
import ipaddress
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from askprice.service.http.error_responses import HttpError


@functools.lru_cache(maxsize=16)  # Parsing is slow, and every request without a key asks.
def is_loopback(host: str) -> bool:
    """Whether `host` can only mean this machine. Names are not looked up: anyone can point one here."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def foreign_host(headers: Headers) -> HttpError | None:
    """Stop DNS rebinding, in which another site's name is made to lead to this machine."""
    try:
        host = urlsplit(f"//{headers.get('host', '')}").hostname
    except ValueError:
        host = None
    if host and is_loopback(host):
        return None
    message = "with no API key, this service answers only as localhost or a loopback address; set a key"
    return HttpError(HTTPStatus.FORBIDDEN, message, "Host")


def foreign_page(method: str, headers: Headers) -> HttpError | None:
    """Stop what a browser sends for another site's page. Following a link here is allowed."""
    origin, site = headers.get("origin"), headers.get("sec-fetch-site", "none")
    own_origin = origin is None or origin.partition("://")[2].lower() == headers.get("host", "").lower()
    follows_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    if own_origin and (site in ("same-origin", "none") or follows_link):
        return None
    return HttpError(HTTPStatus.FORBIDDEN, "pages from other sites may not use this service", "Origin")
