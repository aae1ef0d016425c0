"""Refuses every request and socket that does not come from the page itself."""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

STREET_TILE_SERVER = "tile.openstreetmap.org"
_RESPONSE_HEADERS = {
    # Vue compiles its templates in the browser, which needs both "unsafe" sources.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data:; "
    f"img-src 'self' data: https://{STREET_TILE_SERVER}; frame-ancestors 'none'",
    "Referrer-Policy": "strict-origin",  # the path holds the token
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """An ASGI application that passes on only what has the token, and our own Host and Origin.

    The token is the first part of every path. A cookie would go to all servers on this machine,
    whatever their port.
    """

    def __init__(self, application: ASGIApp, token: str, port: int) -> None:
        self._application, self._token = application, token.encode()
        suffix = "" if port == 80 else f":{port}"
        self._hosts = [name + suffix for name in ("127.0.0.1", "localhost")]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        if scope["type"] == "lifespan" or self._is_own(scope):
            await self._application(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            refusal = PlainTextResponse("Open the whole address that gridshift app printed.", 403)
            await refusal(scope, receive, send_with_headers)

    def _is_own(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        token = scope["path"].removeprefix("/").partition("/")[0].encode(errors="replace")
        return (
            secrets.compare_digest(token, self._token)
            and headers.get("host") in self._hosts
            and all(origin == f"http://{headers['host']}" for origin in headers.getlist("origin"))
        )
