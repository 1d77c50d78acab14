"""The server's routes. They are private: only the page that the same server sends may rely on them."""

import asyncio
import io
import json
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from jaxca.batch.one_file import explain
from jaxca.edit.preview import Box
from jaxca.edit.session import OutputChanged, Session
from jaxca.io import formats
from jaxca.review.adjusting.adjustment import Adjustment
from jaxca.review.page import render, rows_of
from jaxca.review.stored.row_files import PICTURES, StoredRow

_TEMPLATE = Path(__file__).with_name("template")
_SCRIPTS = (
    "requests.js",
    "adjustments.js",
    "preview.js",
    "tools.js",
    "panel.js",
)  # In the order of their use.
_RELOAD_SECONDS = 3.0  # A page that is gone for longer has been closed.


class _Links:
    """Files go by their rows' keys, so no request can name a path. The query tells a browser what is new."""

    def picture(self, row: StoredRow, name: str) -> str:
        return f"files/{row.key}/{name}?{row.kept_ns}"

    def file(self, row: StoredRow, version: str) -> str:
        return self.picture(row, "source" if version == "before" else "target")


class Routes:
    def __init__(self, session: Session) -> None:
        self._session, self._pages = session, 0
        self._files: dict[str, StoredRow] = {}

    def all(self) -> list[Route]:
        actions = self.states, self.adjust, self.open, self.view, self.save, self.quit
        return [
            Route("/", self.page),
            Route("/progress", self.progress),
            Route("/presence", self.presence),
            Route("/files/{key}/{name}", self.file),
            *(Route(f"/{action.__name__}", self._posted(action), methods=["POST"]) for action in actions),
        ]

    def page(self, request: Request) -> Response:
        if not self._session.is_ready.is_set():
            return HTMLResponse((_TEMPLATE / "waiting.html").read_text("utf-8"))
        store = self._session.reload()
        self._files = {row.key: row for row in (*store.rows.values(), *store.earlier.values())}
        template = _TEMPLATE / ("external.html" if self._session.is_external else "editor.html")
        return HTMLResponse(
            render(store, rows_of(store, _Links()), template, [_TEMPLATE / one for one in _SCRIPTS])
        )

    async def progress(self, request: Request) -> Response:
        return JSONResponse({"text": self._session.progress, "ready": self._session.is_ready.is_set()})

    async def presence(self, request: Request) -> Response:
        """Each page of `jaxca-edit` holds this open, which shows when the last one is closed."""

        def end_if_alone() -> None:
            if self._session.is_external and not self._pages:
                self._session.is_over.set()

        async def beats() -> AsyncIterator[bytes]:
            self._pages += 1
            try:
                while not self._session.is_over.is_set():
                    yield b":\n\n"
                    await asyncio.sleep(0.3)
            finally:
                self._pages -= 1
                asyncio.get_running_loop().call_later(_RELOAD_SECONDS, end_if_alone)

        return StreamingResponse(beats(), media_type="text/event-stream")

    def file(self, request: Request) -> Response:
        row, name = self._files.get(request.path_params["key"]), request.path_params["name"]
        path: Path | None
        if row and name in PICTURES:
            path = self._session.store.files.picture(row.key, name)
        else:
            path = {"source": row.source, "target": row.target}.get(name) if row else None
        format = path and path.is_file() and formats.identify(path)
        if not (path and format):  # Whatever a row may name, only a photograph is sent.
            raise HTTPException(404, "The page has no such picture.")
        return FileResponse(path, media_type=f"image/{format}")

    def states(self, body: Any) -> Any:
        return self._session.states()

    def adjust(self, body: Any) -> Any:
        return self._session.adjust(
            {id: (_adjustment(old), _adjustment(new)) for id, (old, new) in body.items()}
        )

    def open(self, body: Any) -> Any:
        return self._session.open(body["id"])

    def view(self, body: Any) -> Response:
        adjustment = _adjustment(body["adjustment"]) if "adjustment" in body else None
        image = self._session.view(body["id"], adjustment, Box(*map(int, body["box"])), int(body["step"]))
        buffer = io.BytesIO()
        image.save(buffer, "BMP")  # Exact, and far quicker than PNG.
        return Response(buffer.getbuffer(), media_type="image/bmp")

    def save(self, body: Any) -> Any:
        return self._session.save(
            body["id"], _adjustment(body["adjustment"]), replaces_any=body["replace"] is True
        )

    def quit(self, body: Any) -> None:
        self._session.is_over.set()

    def _posted(self, action: Callable[[Any], Any]) -> Callable[[Request], Any]:
        async def endpoint(request: Request) -> Response:
            if not self._session.is_ready.is_set():
                raise HTTPException(503, "jaxca is still correcting the photographs.")
            try:
                result = await run_in_threadpool(action, await request.json())
            except (json.JSONDecodeError, LookupError, AttributeError, TypeError, RecursionError) as error:
                raise HTTPException(400, f"The request is not understood ({error!r}).") from None
            except Exception as error:
                text = explain(error).encode(errors="backslashreplace").decode()
                raise HTTPException(409 if isinstance(error, OutputChanged) else 422, text) from None
            return (
                result
                if isinstance(result, Response)
                else Response(json.dumps(result), media_type="application/json")
            )

        return endpoint


def _adjustment(table: Any) -> Adjustment:
    return Adjustment.parse("The adjustment", table)
