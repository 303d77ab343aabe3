"""Serving the console: a page and scripts that hold no data, and two documents that need a caller's token.

A browser polls the status, which is small, and fetches the sections when the status names a new edition of them.
Those are made in a worker process. A thread will not do, as NumPy's many short steps keep the event loop waiting.
"""

import asyncio
import gzip
import hashlib
import secrets
from collections.abc import Awaitable, Callable, Coroutine, Hashable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, partial
from importlib.resources import files
from typing import Any, TypeAlias

import structlog
from aiohttp import hdrs, web

from gasservice.operations.contingencies.screener import Screener
from gasservice.operations.pacing import Account
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.worker import Runner
from gasservice.pages import Page, frame
from gasservice.pages.encoding import to_json
from gasservice.server.access.callers import Caller
from gasservice.server.configuration.settings import ServiceSettings
from gasservice.server.console.history import CycleHistory
from gasservice.server.console.scene import Scene
from gasservice.server.console.sections import sections_for
from gasservice.server.console.status import StatusPage

_log = structlog.get_logger()

PrivateHandler: TypeAlias = Callable[[Caller, Account, web.Request], Coroutine[Any, Any, web.Response]]

_POLICY = f"{frame.POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'none'"
_HEADERS = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff", "Vary": "Accept-Encoding"}
_PRIVATE = {"Cache-Control": "no-store"}
# Addresses are relative, so that a proxy may serve the console under any path.
_SCRIPTS = '<script defer src="console/plotly.js"></script>\n<script type="module" src="console/console.js"></script>'


@dataclass(frozen=True)
class _CachedBody:
    """Text that is compressed once, however often it is sent."""

    plain: bytes
    gzipped: bytes
    tag: str

    @classmethod
    def of(cls, text: str) -> "_CachedBody":
        plain = text.encode()
        return cls(plain, gzip.compress(plain, compresslevel=4), _digest(plain))

    def response(self, request: web.Request, content_type: str, headers: dict[str, str]) -> web.Response:
        gzipped = "gzip" in request.headers.get(hdrs.ACCEPT_ENCODING, "")
        headers = _HEADERS | headers | ({"Content-Encoding": "gzip"} if gzipped else {})
        body = self.gzipped if gzipped else self.plain
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=headers)


@dataclass(frozen=True)
class _Edition:
    """The history and the sections that are made once for each revision and scene. Browsers know it by `name`."""

    revision_key: Hashable
    scene: Scene
    history: asyncio.Task[CycleHistory]
    name: str = field(default_factory=lambda: secrets.token_hex(8))  # a new store counts revisions from 1 again
    sections: dict[Caller | None, asyncio.Task[_CachedBody | None]] = field(default_factory=dict)  # by audience


@dataclass(frozen=True)
class _StatusResponse:
    """The answer to a poll. Its time is to the minute, so that the browser seldom has anything to redraw."""

    page: Page
    now: datetime
    has_plan: bool
    edition: str
    script: str


class Console:
    """Serves the console. Nothing is made, and the worker process is not started, until somebody opens the page."""

    def __init__(
        self,
        scheduler: CycleScheduler,
        screener: Screener,
        settings: ServiceSettings,
        file_warnings: Sequence[str],
        runner: Runner,
        account: Account,
    ) -> None:
        self._scheduler = scheduler
        self._settings = settings
        self._file_warnings = file_warnings
        self._runner = runner
        self._screener = screener
        self._account = account
        self._worker_turn = asyncio.Lock()
        self._files: dict[str, asyncio.Task[_CachedBody]] = {}
        self._edition: _Edition | None = None

    def routes(self, admitted: Callable[[PrivateHandler, web.Request], Awaitable[web.Response]]) -> list[web.RouteDef]:
        """Return the console's routes. `admitted` must call a handler for its caller, or raise the HTTP error."""
        page = partial(frame.document, "gasservice", scripts=_SCRIPTS)
        return [
            web.get("/", partial(self._file, "text/html", page)),
            web.get("/console/plotly.js", partial(self._file, "text/javascript", frame.plotting_script)),
            web.get("/console/console.js", partial(self._file, "text/javascript", _script)),
            web.get("/console/status", partial(admitted, self._status)),
            web.get("/console/sections", partial(admitted, self._sections)),
        ]

    async def close(self) -> None:
        """Cancel any sections that are still being made."""
        tasks = list(self._edition.sections.values()) if self._edition else []
        self._edition = None
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _file(self, content_type: str, make: Callable[[], str], request: web.Request) -> web.Response:
        if request.path not in self._files:
            self._files[request.path] = asyncio.create_task(asyncio.to_thread(lambda: _CachedBody.of(make())))
        body = await asyncio.shield(self._files[request.path])
        headers = {"ETag": f'W/"{body.tag}"', "Cache-Control": "no-cache"}
        if any(tag.value == body.tag for tag in request.if_none_match or ()):
            return web.Response(status=web.HTTPNotModified.status_code, headers=headers)
        return body.response(request, content_type, headers)

    async def _status(self, caller: Caller, account: Account, request: web.Request) -> web.Response:
        await self._scheduler.lookout.catch_up()
        edition = self._current_edition()
        history = await asyncio.shield(edition.history)
        await account.give_way()
        now = self._scheduler.now()
        page = StatusPage(self._scheduler, self._settings, history, caller, now).page()
        answer = _StatusResponse(
            page, now.replace(second=0, microsecond=0), history.in_force is not None, edition.name, _script_version()
        )
        return web.json_response(text=to_json(answer), headers=_HEADERS | _PRIVATE)

    async def _sections(self, caller: Caller, account: Account, request: web.Request) -> web.Response:
        edition = self._current_edition()
        audience = caller if caller.is_shipper else None
        if audience not in edition.sections:
            edition.sections[audience] = asyncio.create_task(self._make_sections(caller, edition))
        if (body := await asyncio.shield(edition.sections[audience])) is None:
            raise web.HTTPInternalServerError(text="the sections could not be made. The service's log has the details.")
        return body.response(request, "application/json", _PRIVATE)

    def _current_edition(self) -> _Edition:
        journal = self._scheduler.journal
        key = journal.is_writer, journal.snapshot.revision, journal.snapshot.in_force
        scene = Scene.of(self._scheduler, self._screener.latest, self._file_warnings)
        if self._edition is None or self._edition.revision_key != key:
            self._edition = _Edition(key, scene, asyncio.create_task(CycleHistory.read(journal, self._account)))
        elif self._edition.scene.key != scene.key:
            self._edition = _Edition(key, scene, self._edition.history)
        return self._edition

    async def _make_sections(self, caller: Caller, edition: _Edition) -> _CachedBody | None:
        """Return a caller's sections, or None if making them fails, which is then logged once and not for each poll."""
        history = await asyncio.shield(edition.history)
        async with self._worker_turn:
            try:
                return await self._runner.run(_sections_body, caller, history, edition.scene)
            except Exception:
                _log.exception("the console's sections could not be made")
                return None


def _sections_body(caller: Caller, history: CycleHistory, scene: Scene) -> _CachedBody:
    return _CachedBody.of(to_json(sections_for(caller, history, scene)))


@cache
def _script() -> str:
    return frame.drawing_script(files(__package__).joinpath("console.js").read_text(encoding="utf-8"))


@cache
def _script_version() -> str:
    """Return the script's digest. A page that has been open since before an upgrade reloads when it changes."""
    return _digest(_script().encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
