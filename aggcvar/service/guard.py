"""Decide who may ask, before any route sees the request or a byte of its body is read."""

import hmac
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from aggcvar.service.answers import Refusal
from aggcvar.service.settings import TOKEN_VARIABLE, is_loopback

_HOST = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<name>[^:]+))(?::\d+)?")

# A report is shown in a frame of the page and inherits this policy, hence the inline styles.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(Headers(scope=scope), scope["path"])
        app = self._app if refusal is None else refusal.response()
        await app(scope, receive, send_with_headers)

    def _refusal(self, headers: Headers, path: str) -> Refusal | None:
        # A site can point its own name at loopback, and is then "the same origin" to a browser.
        # It cannot know a token, so with one the server may go by any name.
        if self._token is None and not _names_loopback(headers.get("host", "")):
            return Refusal(403, "Without a token, this server answers only to loopback's names.")
        if not path.startswith("/v1/"):  # the page, /healthz and the OpenAPI document
            return None
        if _is_from_another_site(headers):
            return Refusal(403, "A page from another site cannot use this server.")
        if self._token is not None:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode(), self._token.encode())
            if scheme.lower() != "bearer" or not matches:
                return Refusal(
                    401,
                    "The token is missing or wrong. Send it as 'Authorization: Bearer TOKEN'; "
                    f"aggcvar reads it from {TOKEN_VARIABLE}.",
                )
        return None


def _names_loopback(host: str) -> bool:
    match = _HOST.fullmatch(host)
    return match is not None and is_loopback(match["v6"] or match["name"])


def _is_from_another_site(headers: Headers) -> bool:
    """Browsers set these headers, and pages cannot. Other clients send neither."""
    if (site := headers.get("sec-fetch-site")) is not None:  # also right behind a proxy
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2] != headers.get("host")
