"""The web server. It answers only requests that hold its token, and that come from its own address."""

import asyncio
import hmac
import json
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tornado.web import Application, HTTPError, RequestHandler, StaticFileHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from .messages import Message, cause_of
from .session import Session

_STATIC = Path(__file__).parent / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}  # Windows' own list may be wrong
_HEADERS = {
    "Content-Security-Policy": (  # Plotly writes styles, and draws heat maps as pictures
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none';"
        " base-uri 'none'; form-action 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _Guarded(RequestHandler):
    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        hosts, headers = self.settings["hosts"], self.request.headers
        origin = headers.get("Origin")
        if headers.get("Host") not in hosts or (origin is not None and origin not in [f"http://{h}" for h in hosts]):
            raise HTTPError(403)
        is_file = self.request.path.startswith("/files/")  # whose address holds the token, so that imports inherit it
        token = self.request.path.split("/")[2] if is_file else self.get_query_argument("token", "")
        if not hmac.compare_digest(token.encode(), self.settings["token"].encode()):
            raise HTTPError(403)

    def write_error(self, status_code: int, **details: Any) -> None:
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        advice = "Open the whole address that gprbed workbench printed, with its token." if status_code == 403 else ""
        self.finish(f"{status_code}: refused. {advice}\n")

    def log_exception(self, *details: Any) -> None:
        if not isinstance(details[1], HTTPError):
            super().log_exception(*details)


class _Page(_Guarded):
    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        page = (_STATIC / "index.html").read_text(encoding="utf-8")
        self.write(page.replace("{files}", f"/files/{self.settings['token']}"))


class _File(_Guarded, StaticFileHandler):
    def get_content_type(self) -> str:
        return _TYPES.get(Path(str(self.absolute_path)).suffix, "text/plain")


class _Unknown(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        raise HTTPError(404)


class _Socket(_Guarded, WebSocketHandler):
    """Each request has an `id`. Its reply has that as `reply`, with a `result`, an `error` or `outdated`."""

    @property
    def session(self) -> Session:
        session: Session = self.settings["session"]
        return session

    def open(self, *arguments: str, **keywords: str) -> None:
        self.set_nodelay(True)
        self.settings["sockets"].add(self)
        self.session.pages.add(self.send)
        for message in self.session.greeting():
            self.send(message)

    def on_close(self) -> None:
        self.settings["sockets"].discard(self)
        self.session.in_background(self.session.leave(self.send))

    def send(self, message: Message) -> None:
        with suppress(WebSocketClosedError):
            sent = self.write_message(json.dumps(message))
            sent.add_done_callback(lambda done: done.cancelled() or done.exception())  # the page may close meanwhile

    def _refuse(self, number: Any, error: BaseException) -> None:
        self.send({"reply": number, "error": self.session.folder.relative(cause_of(error))})

    def _reply_when_done(self, number: Any, task: asyncio.Task[Any]) -> None:
        if task.cancelled():
            self.send({"reply": number, "outdated": True})
        elif error := task.exception():
            self._refuse(number, error)
        else:
            self.send({"reply": number, "result": task.result()})

    async def on_message(self, message: str | bytes) -> None:
        number = None
        try:
            request = json.loads(message)
            number = request["id"]
            answer = await self.session.answer(request)
        except Exception as error:
            self._refuse(number, error)
            return
        if isinstance(answer, asyncio.Task):
            answer.add_done_callback(lambda task: self._reply_when_done(number, task))
        else:
            self.send({"reply": number, "result": answer})


def _plotly_folder() -> Path:
    """Return where the installed Plotly keeps its JavaScript, without importing it."""
    package = find_spec("plotly")
    assert package and package.origin
    return Path(package.origin).parent / "package_data"


def application(session: Session, token: str, port: int) -> Application:
    routes: list[Any] = [
        (r"/", _Page),
        (r"/socket", _Socket),
        (r"/files/[^/]+/(plotly\.min\.js)", _File, {"path": str(_plotly_folder())}),
        (r"/files/[^/]+/([\w-]+\.\w+)", _File, {"path": str(_STATIC)}),
    ]
    return Application(
        routes,
        session=session,
        token=token,
        hosts=[f"{name}{'' if port == 80 else f':{port}'}" for name in ("127.0.0.1", "localhost")],
        sockets=set(),
        default_handler_class=_Unknown,
        log_function=lambda handler: None,  # a log would hold the token
    )
