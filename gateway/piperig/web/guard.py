"""Who may see the page, and what a browser may do with it."""

import base64
import collections
import hmac
import ipaddress
import socket
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from piperig.errors import UserError
from piperig.rig.web import Web

HEALTH_PATH = "/health"  # needs no password: it gives one word
_SHORTEST_PASSWORD = 8
_GUESSES, _GUESSES_WITHIN_S = 10, 60.0  # from one address

# plotly.js cannot draw without inline styles. A style can reach no other site, and run nothing.
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "private, no-cache",
}


class Guard:
    """Stands in front of every route."""

    def __init__(self, app: ASGIApp, web: Web) -> None:
        self._app = app
        self._password = web.password.reveal().encode(errors="surrogateescape") if web.password else None
        if self._password is not None and len(self._password) < _SHORTEST_PASSWORD:
            raise UserError(f"web.password must have at least {_SHORTEST_PASSWORD} characters.")
        machine = socket.gethostname()
        names = (machine, f"{machine.partition('.')[0]}.local", *web.hosts) if web.password else ()
        self._names = {"localhost", *(name.lower().rstrip(".") for name in names)}
        self._wrong: collections.deque[tuple[float, str]] = collections.deque(maxlen=1000)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if not self._is_ours(headers.get("host", "")):
            return refusal(400, "The gateway does not go by this name. Add it to web.hosts in the rig file.")
        if headers.get("sec-fetch-site") == "cross-site" and scope["path"] != "/":
            return refusal(403, "Another site may link only to the page itself.")
        if self._password is None or scope["path"] == HEALTH_PATH:
            return None
        client, now_s = (scope.get("client") or ("",))[0], time.monotonic()
        if sum(who == client and now_s - when < _GUESSES_WITHIN_S for when, who in self._wrong) >= _GUESSES:
            return refusal(429, "Too many wrong passwords. Wait a minute.")
        if "authorization" in headers:
            if hmac.compare_digest(_offered(headers["authorization"]), self._password):
                return None
            self._wrong.append((now_s, client))
        answer = refusal(401, "Give the page's password, with any user name.")
        answer.headers["www-authenticate"] = 'Basic realm="piperig", charset="UTF-8"'
        return answer

    def _is_ours(self, host: str) -> bool:
        """A stranger's name that resolves to this machine would let their site read the page."""
        name = ""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return ipaddress.ip_address(name).is_loopback or self._password is not None
        except ValueError:
            return name.rstrip(".") in self._names


def refusal(status: int, message: str) -> Response:
    return JSONResponse({"error": message}, status)


def _offered(authorization: str) -> bytes:
    """The password in a Basic login or a Bearer token."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode("latin-1")
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
