"""The page's routes, and the server that runs them on loopback."""

import math
import secrets
import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route

from imrestore.errors import InputError
from imrestore.view.choices import MARKS, Choices, ForbiddenError
from imrestore.view.display import Dials, Square
from imrestore.view.guard import LOOPBACK, Guard
from imrestore.view.saving import checked_name
from imrestore.view.workbench import Emit, Workbench
from imrestore.view.worker import Worker

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
"""Stated here, since Windows's registry can give a type for scripts that a browser refuses."""
_LAYERS = "before", "after", *MARKS.values()
_DEEPEST_LEVEL = 8
_WIDEST_DIAL = 10
_MALFORMED = KeyError, TypeError, ValueError, AttributeError, OverflowError


def _application(workbench: Workbench, worker: Worker, token: str) -> Starlette:
    files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _TYPES}

    def page(request: Request) -> Response:
        if not (path := files.get(request.path_params.get("name", "index.html"))):
            return _refusal("there is no such file", 404)
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix])

    def tile(request: Request) -> Response:
        query, path = request.query_params, request.path_params
        if path["layer"] not in _LAYERS or path["level"] > _DEEPEST_LEVEL:
            return _refusal("there is no such tile", 404)
        square = Square(path["level"], path["row"], path["column"])
        place = _place({name: value for name, value in query.items() if len(name) == 1})
        channel = int(query["channel"]) if query.get("channel") else None
        dials = Dials(*(_dial(query.get(name, 0)) for name in Dials._fields))
        png = workbench.tile(path["layer"], square, place, channel, dials)
        return Response(png, media_type="image/png") if png else Response(status_code=204)

    def stream(task: Callable[[Emit], None], is_preview: bool) -> Response:
        return StreamingResponse(worker.events(task, is_preview), media_type="application/x-ndjson")

    async def restore(request: Request) -> Response:
        sent = await request.json()
        choices, name = Choices.parse(sent["choices"]), checked_name(sent["name"])
        left, top, right, bottom = (max(int(edge), 0) for edge in sent["view"])
        view = slice(top, bottom), slice(left, right)
        workbench.choices = choices
        return stream(partial(workbench.restore, choices, _place(sent["place"]), view, name), True)

    async def save(request: Request) -> Response:
        sent = await request.json()
        choices, name = Choices.parse(sent["choices"]), checked_name(sent["name"])
        return stream(partial(workbench.save, choices, name, sent["replace"] is True), False)

    routes = [
        Route("/", page),
        Route("/state", lambda request: JSONResponse(workbench.state())),
        Route("/alive", lambda request: Response(status_code=204)),
        Route("/tile/{layer}/{level:int}/{row:int}/{column:int}", tile),
        Route("/restore", restore, methods=["POST"]),
        Route("/save", save, methods=["POST"]),
        Route("/{name}", page),
    ]
    handlers: dict[Any, Any] = {ForbiddenError: lambda request, error: _refusal(str(error), 403)}
    handlers |= dict.fromkeys(_MALFORMED, lambda request, error: _refusal("a bad request", 400))
    return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers)


def _refusal(message: str, status: int) -> Response:
    return JSONResponse({"error": message}, status)


def _place(sent: Mapping[str, Any]) -> dict[str, int]:
    return {axis: int(index) for axis, index in sent.items()}


def _dial(text: Any) -> float:
    if not math.isfinite(value := float(text)) or abs(value) > _WIDEST_DIAL:
        raise ValueError(text)
    return value


class Server(uvicorn.Server):
    """It listens as soon as it is made, and answers once `serve_forever` is called."""

    def __init__(self, workbench: Workbench, port: int = 0) -> None:
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0]
            raise InputError(f"cannot use port {port} ({cause}): give another --port") from None
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://{LOOPBACK}:{port}/{token}/"
        self._worker = Worker()
        application = Guard(_application(workbench, self._worker, token), port, token)
        quiet: dict[str, Any] = {"log_config": None, "log_level": "critical"}
        super().__init__(uvicorn.Config(application, lifespan="off", ws="none", **quiet))

    def serve_forever(self) -> None:
        """Until Ctrl-C, or `stop`."""
        with self._socket, suppress(KeyboardInterrupt):
            self.run([self._socket])

    def stop(self) -> None:
        self._worker.close()
        self.should_exit = True

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._worker.close()
        super().handle_exit(sig, frame)
