"""Serving the console: a page and scripts that hold no data, and two documents that need a caller's token.

A browser polls the status, which is small, and fetches the sections when the status names a new edition of them.
"""

import asyncio
import gzip
import hashlib
import secrets
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, partial
from importlib.resources import files

from aiohttp import hdrs, web

from gasservice.operations.pipeline import Pipeline
from gasservice.pages import Page, frame
from gasservice.pages.encoding import to_json
from gasservice.server.access import Caller
from gasservice.server.console.history import History
from gasservice.server.console.status import Status
from gasservice.server.console.views import sections_for
from gasservice.server.settings import ServiceSettings

_POLICY = f"{frame.POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'none'"
_HEADERS = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff", hdrs.VARY: hdrs.ACCEPT_ENCODING}
_PRIVATE: dict[str, str] = {hdrs.CACHE_CONTROL: "no-store"}
# Addresses are relative, so that a proxy may serve the console under any path.
_SCRIPTS = '<script defer src="console/plotly.js"></script>\n<script type="module" src="console/console.js"></script>'


@dataclass(frozen=True)
class _Body:
    """Text that is compressed once, however often it is sent."""

    plain: bytes
    zipped: bytes
    tag: str

    @classmethod
    def of(cls, text: str) -> "_Body":
        plain = text.encode()
        return cls(plain, gzip.compress(plain, compresslevel=4), hashlib.sha256(plain).hexdigest()[:16])

    def response(self, request: web.Request, content_type: str, headers: dict[str, str]) -> web.Response:
        zipped = "gzip" in request.headers.get(hdrs.ACCEPT_ENCODING, "")
        headers = _HEADERS | headers | ({hdrs.CONTENT_ENCODING: "gzip"} if zipped else {})
        body = self.zipped if zipped else self.plain
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=headers)


@dataclass(frozen=True)
class _Edition:
    """All that is made for one revision."""

    key: Hashable
    history: "asyncio.Future[History]"
    name: str = field(default_factory=lambda: secrets.token_hex(8))  # a new store counts revisions from 1 again
    sections: "dict[frozenset[str] | None, asyncio.Future[_Body]]" = field(default_factory=dict)  # by audience


@dataclass(frozen=True)
class _Poll:
    """What a poll is answered with. Its time is to the minute, so that the browser seldom has anything to redraw."""

    page: Page
    now: datetime
    edition: str
    script: str


class Console:
    """`identify` gives a request's caller, or raises the refusal."""

    def __init__(
        self, pipeline: Pipeline, settings: ServiceSettings, identify: Callable[[web.Request], Caller]
    ) -> None:
        self._pipeline, self._settings, self._identify = pipeline, settings, identify
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="console")  # more would crowd out the event loop
        self._files: dict[str, asyncio.Future[_Body]] = {}
        self._edition: _Edition | None = None

    def add_to(self, application: web.Application) -> None:
        for path, content_type, make in (
            ("/", "text/html", partial(frame.document, "gasservice", scripts=_SCRIPTS)),
            ("/console/plotly.js", "text/javascript", frame.plotting_script),
            ("/console/console.js", "text/javascript", _script),
        ):
            application.router.add_get(path, partial(self._file, content_type, make))
        application.router.add_get("/console/status", self._status)
        application.router.add_get("/console/sections", self._sections)
        application.on_cleanup.append(self._close)

    async def _file(self, content_type: str, make: Callable[[], str], request: web.Request) -> web.Response:
        if request.path not in self._files:
            self._files[request.path] = self._made(make)
        body = await asyncio.shield(self._files[request.path])
        headers: dict[str, str] = {hdrs.ETAG: f'W/"{body.tag}"', hdrs.CACHE_CONTROL: "no-cache"}
        if any(tag.value == body.tag for tag in request.if_none_match or ()):
            return web.Response(status=web.HTTPNotModified.status_code, headers=headers)
        return body.response(request, content_type, headers)

    async def _status(self, request: web.Request) -> web.Response:
        caller, edition = self._identify(request), self._current_edition()
        history, now = await asyncio.shield(edition.history), self._pipeline.now()
        page = Status(self._pipeline, self._settings, history, caller, now).page()
        answer = _Poll(page, now.replace(second=0), edition.name, _script_version())
        return web.json_response(text=to_json(answer), headers=_HEADERS | _PRIVATE)

    async def _sections(self, request: web.Request) -> web.Response:
        caller, edition = self._identify(request), self._current_edition()
        history, network = await asyncio.shield(edition.history), self._pipeline.replanner.network
        audience = caller.deliveries if caller.is_shipper else None
        if audience not in edition.sections:
            edition.sections[audience] = self._made(lambda: to_json(sections_for(caller, history, network)))
        return (await asyncio.shield(edition.sections[audience])).response(request, "application/json", _PRIVATE)

    def _current_edition(self) -> _Edition:
        journal = self._pipeline.journal
        key = journal.is_writer, journal.situation.revision, journal.situation.in_force
        if self._edition is None or self._edition.key != key:
            self._edition = _Edition(key, asyncio.create_task(History.read(journal)))
        return self._edition

    def _made(self, make: Callable[[], str]) -> "asyncio.Future[_Body]":
        return asyncio.wrap_future(self._thread.submit(lambda: _Body.of(make())))

    async def _close(self, _: web.Application) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


@cache
def _script() -> str:
    return frame.drawing_script(files(__package__).joinpath("console.js").read_text(encoding="utf-8"))


@cache
def _script_version() -> str:
    """A page that has been open since before an upgrade reloads when this changes."""
    return hashlib.sha256(_script().encode()).hexdigest()[:16]
