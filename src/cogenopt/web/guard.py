"""Lets in only the holder of the token, coming from the app's own pages, and sets the security headers."""

from __future__ import annotations

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import cogenopt

UPLOAD_PATH = "/upload"
MAX_FORM_BYTES = 20 * 10**6
# Plotly adds an empty style element, and fills it by script.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; "
        "img-src 'self' data: blob:; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, *, token: str, port: int) -> None:
        self.app, self.token = app, token
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        # A browser keeps one set of cookies for all ports.
        self.cookie = f"cogenopt-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        refusal = self._refusal(request)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if refusal is None and "token" in request.query_params:
                    headers.append(
                        "Set-Cookie", f"{self.cookie}={self.token}; HttpOnly; SameSite=Strict; Path=/"
                    )
            await send(message)

        await (refusal or self.app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> PlainTextResponse | None:
        headers = request.headers
        if (host := headers.get("host")) not in self.hosts:
            return PlainTextResponse("The app answers only under the address that it printed.", 403)
        given = request.query_params.get("token", request.cookies.get(self.cookie, ""))
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return PlainTextResponse("Open the whole address that cogenopt app printed, with its token.", 401)
        only_reads = request.method in ("GET", "HEAD")
        # A browser sends the cookie by itself, so with the cookie alone a change must show where it is from.
        may_lack_origin = only_reads or "token" in request.query_params
        if headers.get("origin") not in (f"http://{host}", *([None] if may_lack_origin else [])):
            return PlainTextResponse("The app takes requests only from its own pages.", 403)
        return None if only_reads else _refusal_of_size(request)


def _refusal_of_size(request: Request) -> PlainTextResponse | None:
    length = request.headers.get("content-length", "")
    if not length.isdecimal() or "transfer-encoding" in request.headers:
        return PlainTextResponse("A request must state its length.", 411)
    most = MAX_FORM_BYTES + (cogenopt.Inspection.MAX_FILE_BYTES if request.url.path == UPLOAD_PATH else 0)
    if int(length) > most:
        return PlainTextResponse(
            "That is too large. Export only the columns and the period that you need.", 413
        )
    return None
