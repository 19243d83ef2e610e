"""Who may use the service: whoever has the key, or with no key, programs on this machine."""

import base64
import hmac
import ipaddress
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from askprice.service.http.error_responses import HttpError, respond

HEALTH_PATH = "/healthz"

# The dashboard runs no script at all, so text that slipped past escaping could still do nothing.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; style-src 'self'; img-src 'self' data:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'"
)
_PROTECTIVE_HEADERS = [
    (b"content-security-policy", CONTENT_SECURITY_POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


def is_loopback(host: str) -> bool:
    """Whether `host` can only mean this machine. Names are not looked up: anyone can point one here."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """Middleware that turns a request away before its body is read."""

    def __init__(self, app: ASGIApp, api_key: str | None) -> None:
        self.app = app
        self._key = api_key.encode() if api_key else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_PROTECTIVE_HEADERS]
            await send(message)

        app = self.app
        if scope["type"] == "http" and scope["path"] != HEALTH_PATH:
            error = self._error(scope["method"], Headers(scope=scope))
            if error:
                app = respond(error)
        await app(scope, receive, send_protected)

    def _error(self, method: str, headers: Headers) -> HttpError | None:
        if self._key is None:
            return _foreign_host(headers) or _foreign_page(method, headers)
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        bearer = credentials.strip() if scheme.lower() == "bearer" else ""
        if any(self._is_key(sent.encode()) for sent in (bearer, headers.get("x-api-key", ""))):
            return None
        if scheme.lower() == "basic" and self._is_key(_password_in(credentials)):
            # A browser remembers this kind, and adds it to requests that other sites' pages make.
            return _foreign_page(method, headers)
        return HttpError(
            HTTPStatus.UNAUTHORIZED,
            "the API key is missing or wrong; send it as Authorization: Bearer KEY or as X-API-Key: KEY, "
            "or give it to a browser as the password, with any user name",
            "Authorization",
            {"WWW-Authenticate": 'Basic realm="askprice"'},
        )

    def _is_key(self, sent: bytes) -> bool:
        return self._key is not None and hmac.compare_digest(sent, self._key)


def _password_in(credentials: str) -> bytes:
    try:
        return base64.b64decode(credentials).partition(b":")[2]
    except ValueError:
        return b""


def _foreign_host(headers: Headers) -> HttpError | None:
    """Stop DNS rebinding, in which another site's name is made to lead to this machine."""
    try:
        host = urlsplit(f"//{headers.get('host', '')}").hostname
    except ValueError:
        host = None
    if host and is_loopback(host):
        return None
    message = "with no API key, this service answers only as localhost or a loopback address; set a key"
    return HttpError(HTTPStatus.FORBIDDEN, message, "Host")


def _foreign_page(method: str, headers: Headers) -> HttpError | None:
    """Stop what a browser sends for another site's page. Following a link here is allowed."""
    origin, site = headers.get("origin"), headers.get("sec-fetch-site", "none")
    own_origin = origin is None or origin.partition("://")[2].lower() == headers.get("host", "").lower()
    follows_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    if own_origin and (site in ("same-origin", "none") or follows_link):
        return None
    return HttpError(HTTPStatus.FORBIDDEN, "pages from other sites may not use this service", "Origin")
