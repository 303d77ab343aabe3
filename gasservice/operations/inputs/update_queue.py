"""The queue of updates. Those that arrive during one commit share the next, so a rush costs few writes to the disk."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from gasservice.operations.inputs.updates import Batch, Update

# Work is counted in points, and each series is as much trouble as this many.
_POINTS_PER_SERIES = 500
_BATCH_POINTS = 50_000  # about a tenth of a second's work, and the most that a finished cycle waits behind
MAX_BACKLOG_POINTS = 2_000_000  # a few seconds' work


class BacklogError(Exception):
    def __init__(self) -> None:
        super().__init__(f"updates waiting to be stored have reached the limit of {MAX_BACKLOG_POINTS:,} points")


@dataclass(frozen=True)
class _Waiting:
    update: Update
    points: int
    answer: "asyncio.Future[int | Exception]"


class UpdateQueue:
    def __init__(self, commit: Callable[[Sequence[Update]], Awaitable[Batch]]) -> None:
        self._commit = commit
        self._waiting: deque[_Waiting] = deque()
        self._backlog_points = 0
        self._draining: asyncio.Task[None] | None = None

    async def submit(self, update: Update) -> int:
        """Returns the forecast revision. An update goes ahead even if its caller gives up."""
        if self._backlog_points >= MAX_BACKLOG_POINTS:
            raise BacklogError
        points = sum(_POINTS_PER_SERIES + len(change.series.times) for change in update.changes)
        points += _POINTS_PER_SERIES * len(update.outage_edits)
        waiting = _Waiting(update, points, asyncio.get_running_loop().create_future())
        self._waiting.append(waiting)
        self._backlog_points += points
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        answer = await waiting.answer
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        if self._draining is not None:
            self._draining.cancel()

    async def _drain(self) -> None:
        while self._waiting:
            batch, points = [], 0
            while self._waiting and points < _BATCH_POINTS:
                batch.append(self._waiting.popleft())
                points += batch[-1].points
            try:
                answers = (await self._commit([waiting.update for waiting in batch])).answers
            except Exception as error:
                answers = [error] * len(batch)
            self._backlog_points -= points
            for waiting, answer in zip(batch, answers, strict=True):
                if not waiting.answer.cancelled():
                    waiting.answer.set_result(answer)
