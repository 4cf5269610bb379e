"""What every request must pass before a route sees it: the token, its origin and its size."""

import asyncio
import hmac
import ipaddress
import json
from typing import Any
from urllib.parse import urlsplit

from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_BODY = 2**20  # bytes
SLOWEST_BODY = 10.0  # seconds
OPEN_ROUTE = "/health"


class RefusalError(Exception):
    """A request is refused with this HTTP status, before any route has seen it."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def json_response(content: Any, status: int = 200) -> Response:
    return Response(json.dumps(content), status, media_type="application/json")


def refusal(path: str, status: int, cause: str, code: str = "GENERAL") -> Response:
    """Return an error response. OpenFeature's routes have a form of their own, with a `code`."""
    if not path.startswith("/ofrep/"):
        return json_response({"detail": cause}, status)
    content = {"key": path.rpartition("/")[2], "errorCode": code, "errorDetails": cause}
    return json_response(content, 400 if status == 422 else status)


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    """ASGI middleware that checks each request, and notes in `scope["authorised"]` if it passed.

    A request to /health goes on to its route even if it is not authorised.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token and token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = dict(scope["headers"])
        try:
            scope["authorised"] = self._is_authorised(headers)
            if not scope["authorised"] and scope["path"] != OPEN_ROUTE:
                raise self._why_not()
            if scope["method"] == "POST":
                receive = _replaying(await _body(headers, receive), receive)
                # Every body is JSON, whatever a client such as curl calls it.
                scope["headers"] = [*(headers | {b"content-type": b"application/json"}).items()]
        except RefusalError as error:
            response = refusal(scope["path"], error.status, str(error))
            if error.status == 401:
                response.headers["WWW-Authenticate"] = "Bearer"
            return await response(scope, receive, send)
        return await self._app(scope, receive, send)

    def _is_authorised(self, headers: dict[bytes, bytes]) -> bool:
        if self._token:
            scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
            return scheme.lower() == b"bearer" and hmac.compare_digest(token.strip(), self._token)
        # Without a token, any web page that is open on this machine could otherwise send rewards.
        if b"origin" not in headers:
            return True
        try:
            return is_loopback(urlsplit(headers[b"origin"].decode("latin-1")).hostname or "")
        except ValueError:
            return False

    def _why_not(self) -> RefusalError:
        if self._token:
            return RefusalError(401, "send the server's token, as `Authorization: Bearer TOKEN`")
        return RefusalError(403, "a server without a token takes no requests from web pages")


async def _body(headers: dict[bytes, bytes], receive: Receive) -> bytes:
    """Read the whole body, within the limits on its size and time. An empty body becomes `{}`."""
    too_large = RefusalError(413, f"the body is larger than {LARGEST_BODY:,} bytes")
    if int(headers.get(b"content-length", 0)) > LARGEST_BODY:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(SLOWEST_BODY):
            while True:
                message = await receive()
                if message["type"] != "http.request":
                    raise RefusalError(400, "the request ended before its body did")
                body += message.get("body", b"")
                if len(body) > LARGEST_BODY:
                    raise too_large
                if not message.get("more_body"):
                    return bytes(body) or b"{}"
    except TimeoutError:
        raise RefusalError(408, f"the body took more than {SLOWEST_BODY:g} s to arrive") from None


def _replaying(body: bytes, receive: Receive) -> Receive:
    """Return a `receive` that first gives the body which was read already."""
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def replayed() -> Message:
        return waiting.pop() if waiting else await receive()

    return replayed
