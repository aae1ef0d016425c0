"""Serves the page, its tiles and its files on 127.0.0.1, until the process is interrupted."""

from __future__ import annotations

import secrets
import socket
import tempfile
import threading
import webbrowser
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from nicegui import app, ui
from starlette.requests import ClientDisconnect

from gridshift.app import crs_search
from gridshift.app.guard import Guard
from gridshift.app.maps.tiles import MOST_ZOOM, Tile, as_png
from gridshift.app.widgets import page
from gridshift.app.widgets.map_view import LAYERS
from gridshift.app.workspace import Workspace
from gridshift.errors import FileError, GridShiftError

_HOST = "127.0.0.1"
_SECONDS_TO_RECONNECT = 3600  # a tab keeps its state that long while the laptop sleeps


def serve(*, data: Path | None, grid: Path | None, port: int, opens_browser: bool) -> None:
    """Print the page's address and serve it, with a file of points or a grid opened if given.

    Port 0 takes any that is free. Uploads and results are removed when this function ends.
    """
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        cause = f"cannot listen on port {port}: {error.strerror}; leave out --port for a free one"
        raise FileError(cause) from error
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    scratch = tempfile.TemporaryDirectory(prefix="gridshift-", ignore_cleanup_errors=True)
    with listener, scratch as folder:
        workspace = Workspace(Path(folder))
        _add_routes(workspace)
        ui.page("/")(lambda: page.build(workspace, data, grid))
        ui.run_with(
            outer := FastAPI(openapi_url=None),
            mount_path=f"/{token}",
            title="gridshift",
            favicon=page.ICON,
            language="en-US",
            reconnect_timeout=_SECONDS_TO_RECONNECT,
            gzip_middleware_factory=None,
            tailwind=False,
            show_welcome_message=False,
        )
        address = f"http://{_HOST}:{port}/{token}/"
        print(f"The page is at {address}\nPress Ctrl-C here to end it.", flush=True)
        if opens_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        settings = uvicorn.Config(
            Guard(outer, token, port),
            log_level="error",
            proxy_headers=False,
            timeout_graceful_shutdown=1,
        )
        uvicorn.Server(settings).run([listener])


def _add_routes(workspace: Workspace) -> None:
    @app.put("/uploads/{batch}")
    async def upload(batch: str, name: str, request: Request) -> Response:
        try:
            await workspace.receive(batch, name, request.stream())
        except (GridShiftError, ClientDisconnect) as error:
            return PlainTextResponse(str(error), 400)
        return Response()

    @app.get("/results/{folder}")
    def result(folder: str, name: str) -> Response:
        for path in workspace.results.glob("*/*"):
            if (path.parent.name, path.name) == (folder, name):
                kept_nowhere = {"Cache-Control": "no-store"}
                return FileResponse(path, 200, kept_nowhere, "application/octet-stream", None, name)
        return PlainTextResponse("This result is gone. Run it again.", 404)

    @app.get("/tiles/{key}/{zoom}/{column}/{row}")
    def tile(key: str, zoom: int, column: int, row: int) -> Response:
        layer = LAYERS.get(key)
        if layer is None or not (
            0 <= zoom <= MOST_ZOOM and 0 <= min(column, row) <= max(column, row) < 2**zoom
        ):
            return Response(status_code=204)  # the browser may still ask for a layer that has gone
        return Response(as_png(layer.draw(Tile(zoom, column, row))), media_type="image/png")

    @app.get("/crss")
    def crss(words: str, kind: crs_search.CrsKind) -> Response:
        return JSONResponse(crs_search.offers_for(words, kind))
