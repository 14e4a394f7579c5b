"""What the server refuses before it looks at a request, and the headers that it adds."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 1_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refusal(status: int, problem: str) -> JSONResponse:
    return JSONResponse({"error": problem.encode(errors="replace").decode()}, status)


class SameOrigin:
    """A `local` server also refuses any name but its own, which another site could point at it."""

    def __init__(self, app: ASGIApp, local: bool) -> None:
        self.app, self.local = app, local

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        problem = self._problem(Headers(scope=scope), scope["path"].startswith("/api/"))
        await (refusal(403, problem) if problem else self.app)(scope, receive, with_headers)

    def _problem(self, headers: Headers, is_api: bool) -> str | None:
        host = headers.get("host", "")
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if self.local and not is_loopback(name):
            return "This classroom answers at localhost only. Its host can change that with --host."
        own = f"http://{host}", f"https://{host}"
        linked = is_api and headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if linked or headers.get("origin", own[0]) not in own:
            return "Requests from other sites are refused."
        return None


async def body_of(request: Request) -> bytes:
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "Expected a request of the type application/json.")
    too_large = HTTPException(413, f"The request is too large: {MOST_BYTES:,} bytes at most.")
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            if len(body) + len(chunk) > MOST_BYTES:
                raise too_large
            body += chunk
    except ClientDisconnect:
        raise HTTPException(400, "The request was cut off.") from None
    return bytes(body)
