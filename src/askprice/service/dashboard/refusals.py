"""Carry the reason why a form was refused across the redirect, to the page that shows it once.

It goes in a cookie. In the address, anyone could make a link that puts their own words on the page.
"""

from urllib.parse import quote, unquote

from fastapi import Request, Response

_COOKIE = "askprice_refusal"
_SECONDS = 30
_MOST_BYTES = 1_200  # Escaped, they still fit in a cookie.


def leave(response: Response, reason: str) -> None:
    text = quote(reason.encode(errors="replace")[:_MOST_BYTES], safe="")
    response.set_cookie(_COOKIE, text, _SECONDS, httponly=True, samesite="strict")


def left_for(request: Request) -> str:
    return unquote(request.cookies.get(_COOKIE, ""))


def clear(response: Response) -> None:
    response.delete_cookie(_COOKIE, httponly=True, samesite="strict")
