"""Serves the pages on loopback."""

from __future__ import annotations

import errno
import functools
import logging
import secrets
import socket
import threading
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

import cogenopt
from cogenopt.web.application import Application, Given
from cogenopt.web.folder import refusal
from cogenopt.web.guard import MAX_FORM_BYTES, UPLOAD_PATH, Guard
from cogenopt.web.pages import data, home, plant, results, studies

Page: TypeAlias = Callable[[Application, Given], Response]

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 8642
# A site has some fifty inputs for each unit.
_MOST_FIELDS = 50_000
_PAGES: dict[tuple[str, str], Page] = {
    ("GET", "/"): home.show,
    ("POST", "/new"): home.new_site,
    ("POST", "/example"): home.example,
    ("GET", "/file"): home.download,
    ("GET", "/data"): data.show,
    ("POST", UPLOAD_PATH): data.upload,
    ("POST", "/fetch"): data.fetch,
    ("GET", "/series"): data.series,
    ("POST", "/series"): data.use_series,
    ("GET", "/plant"): plant.show,
    ("POST", "/plant"): plant.edit,
    ("GET", "/studies"): studies.show,
    ("POST", "/studies"): studies.start,
    ("GET", "/runs"): results.listed,
    ("GET", "/run"): results.show,
    ("GET", "/progress"): results.progress,
    ("POST", "/cancel"): results.cancel,
    ("GET", "/side-by-side"): results.side_by_side,
    ("GET", "/live"): results.live,
}


class Server:
    """Listens from the moment it is made."""

    def __init__(self, root: Path, port: int | None) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self.application, self._socket = Application(root), _listening(port)
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(32)
        self.address = f"http://{_LOOPBACK}:{port}/?token={token}"
        routes = [
            Route(path, _endpoint(self.application, page), methods=[method])
            for (method, path), page in _PAGES.items()
        ]
        pages = Starlette(
            routes=[*routes, Route("/static/{name}", _static)], exception_handlers={404: self._not_found}
        )
        # The log of requests would hold the token.
        settings = uvicorn.Config(
            Guard(pages, token=token, port=port),
            access_log=False,
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(settings)

    def run(self) -> None:
        try:
            self._server.run(sockets=[self._socket])
        finally:
            self.application.runs.close()

    def stop(self) -> None:
        self._server.should_exit = True

    def _not_found(self, request: Request, error: Exception) -> Response:
        return self.application.page("message", status=404, message="There is no such page.")


def serve(root: Path, *, port: int | None, open_browser: bool) -> None:
    server = Server(root, port)
    print(f"cogenopt is open on {server.application.folder.root} at\n\n  {server.address}\n")
    print("Keep this window open. Ctrl-C closes the app.", flush=True)
    threading.Thread(target=_static_files, daemon=True).start()  # Imports what the pages need.
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run()


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        raise refusal("port", f"{port} cannot be used: {error.strerror}", "give 0 for a free one") from None


def _endpoint(application: Application, page: Page) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        try:
            return await run_in_threadpool(page, application, await _given(request))
        except cogenopt.CogenoptError as error:
            status, message = 400, str(error)
        except HTTPException as error:
            status, message = error.status_code, error.detail
        except OSError as error:
            status, message = 507 if error.errno == errno.ENOSPC else 500, f"{error}. Nothing was changed."
        except Exception as error:
            logging.getLogger(__name__).exception("A page failed")
            status, message = 500, f"This is a fault in cogenopt: {error!r}. Your files are as they were."
        return application.page("message", status=status, message=message)

    return endpoint


async def _given(request: Request) -> Given:
    pairs, uploads = [pair for pair in request.query_params.multi_items() if pair[0] != "token"], {}
    if request.method == "POST":
        async with request.form(max_fields=_MOST_FIELDS, max_part_size=MAX_FORM_BYTES) as form:
            for name, value in form.multi_items():
                if not isinstance(value, UploadFile):
                    pairs.append((name, value))
                elif value.filename:
                    uploads[value.filename] = await value.read()
    return Given(pairs, uploads)


@functools.cache
def _static_files() -> dict[str, str]:
    own = Path(__file__).with_name("static").iterdir()
    return cogenopt.view_files() | {path.name: path.read_text("utf-8") for path in own}


def _static(request: Request) -> Response:
    if (text := _static_files().get(name := request.path_params["name"])) is None:
        raise HTTPException(404)
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    return Response(text, media_type=kind, headers={"Cache-Control": "private, max-age=600"})
