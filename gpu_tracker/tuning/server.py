"""The page's server. It answers only this machine, and only those who have its address."""

import json
import secrets
import threading
from collections.abc import Callable
from importlib.resources import files
from socketserver import TCPServer, ThreadingMixIn
from typing import Annotated, Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

import numpy as np
from bottle import Bottle, HTTPResponse, request, response
from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from ..errors import InputError, cause_of
from ..offline.sources.examples import MOST_EXAMPLES
from .tuner import Tuner

_LOOPBACK, _HOSTS = "127.0.0.1", ("127.0.0.1", "localhost")
_LARGEST_REQUEST = 1 << 20
_FILES = {"": ("page.html", "text/html"), "page.js": ("page.js", "text/javascript")}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_Pixels = Annotated[int, Field(ge=0, le=1 << 20)]


class _Example(BaseModel):
    frame: int
    x: FiniteFloat
    y: FiniteFloat
    wanted: bool


class _Change(BaseModel, extra="forbid"):
    examples: list[_Example] | None = Field(None, max_length=MOST_EXAMPLES)
    boxes: list[tuple[_Pixels, _Pixels, _Pixels, _Pixels]] | None = None
    choice: int | None = None
    slider: tuple[str, FiniteFloat] | None = None


class _Quiet(WSGIRequestHandler):
    def log_message(self, *_: Any) -> None:
        """It would print the token."""


class Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True

    def __init__(self, tuner: Tuner, port: int, on_save: Callable[[str], None]) -> None:
        try:
            super().__init__((_LOOPBACK, port), _Quiet)
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
        token = secrets.token_urlsafe(24)
        self.url = f"http://{_LOOPBACK}:{self.server_port}/{token}/"
        self.set_app(_application(tuner, token, on_save))

    def server_bind(self) -> None:
        """Without the search for this machine's name, which can take seconds."""
        TCPServer.server_bind(self)
        self.server_name, self.server_port = _LOOPBACK, self.socket.getsockname()[1]
        self.setup_environ()


def _application(tuner: Tuner, token: str, on_save: Callable[[str], None]) -> Any:
    app, lock = Bottle(), threading.Lock()
    app.install(_with_causes)

    @app.hook("before_request")
    def check() -> None:
        # Another site can point its own name at this machine, but its requests then bear that name.
        host = request.get_header("Host", "").partition(":")[0]
        given = request.path.split("/")[1].encode()
        if host not in _HOSTS or not secrets.compare_digest(given, token.encode()):
            raise HTTPResponse("Open the address that gpu-tracker printed.", 403)
        if request.content_length > _LARGEST_REQUEST or request.chunked:
            raise HTTPResponse("The request is too large.", 413)

    @app.hook("after_request")
    def protect() -> None:
        response.headers.update(_HEADERS)

    @app.get("/<_>/<name:re:(page\\.js)?>")
    def page(_: str, name: str) -> str:
        file, kind = _FILES[name]
        response.content_type = f"{kind}; charset=utf-8"
        return files(__package__).joinpath(file).read_text("utf-8")

    @app.get("/<_>/frames/<number:int>")
    def frame(_: str, number: int) -> bytes:
        response.content_type = "application/octet-stream"
        return tuner.image(number).astype(np.float32).tobytes()

    @app.get("/<_>/overlays/<number:int>")
    def overlay(_: str, number: int) -> dict[str, Any]:
        with lock:
            return tuner.overlay(number)

    @app.post("/<_>/state")
    def state(_: str) -> dict[str, Any]:
        change = _Change.model_validate_json(request.body.read())
        with lock:
            if change.boxes is not None:
                tuner.mask(change.boxes)
            if change.examples is not None:
                tuner.teach([each.model_dump() for each in change.examples])
            if change.choice is not None:
                tuner.pick(change.choice)
            if change.slider is not None:
                tuner.slide(*change.slider)
            return tuner.state()

    @app.post("/<_>/save")
    def save(_: str) -> dict[str, str]:
        with lock:
            on_save(command := tuner.save())
        return {"command": command}

    return app


def _with_causes(route: Callable[..., Any]) -> Callable[..., Any]:
    def answer(**parts: Any) -> Any:
        try:
            return route(**parts)
        except ValidationError as error:
            cause: str | None = error.errors()[0]["msg"]
        except Exception as error:
            if (cause := cause_of(error)) is None:
                raise
        return HTTPResponse(json.dumps({"error": cause}), 400, content_type="application/json")

    return answer
