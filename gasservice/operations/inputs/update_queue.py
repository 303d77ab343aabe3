"""The queue of updates. Those that arrive during one commit share the next, so a rush costs few writes to the disk."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from gasservice.operations.inputs.updates import Batch, Update

# Work is counted in points, and each series or outage costs as much as this many.
_POINTS_PER_SERIES = 500
_BATCH_POINTS = 50_000  # about a tenth of a second's work, and the most that a finished cycle waits behind
MAX_BACKLOG_POINTS = 2_000_000  # a few seconds' work


class BacklogError(Exception):
    """Updates are arriving faster than they can be stored."""

    def __init__(self) -> None:
        super().__init__(f"updates waiting to be stored have reached the limit of {MAX_BACKLOG_POINTS:,} points")


@dataclass(frozen=True)
class _QueuedUpdate:
    update: Update
    points: int
    answer: "asyncio.Future[int | Exception]"


class UpdateQueue:
    """A queue that hands waiting updates to `commit` in batches, one batch at a time."""

    def __init__(self, commit: Callable[[Sequence[Update]], Awaitable[Batch]]) -> None:
        self._commit = commit
        self._waiting: deque[_QueuedUpdate] = deque()
        self._backlog_points = 0
        self._draining: asyncio.Task[None] | None = None

    async def submit(self, update: Update) -> int:
        """Return the update's forecast revision once it is stored. It goes ahead even if its caller gives up."""
        if self._backlog_points >= MAX_BACKLOG_POINTS:
            raise BacklogError
        points = sum(_POINTS_PER_SERIES + len(change.series.times) for change in update.changes)
        points += _POINTS_PER_SERIES * len(update.outage_edits)
        for bid, _, _ in update.bids:
            points += len(bid.delivery_ids) * (_POINTS_PER_SERIES + sum(len(period.planes) for period in bid.periods))
        waiting = _QueuedUpdate(update, points, asyncio.get_running_loop().create_future())
        self._waiting.append(waiting)
        self._backlog_points += points
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        answer = await waiting.answer
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """Stop committing, and leave any waiting updates unanswered."""
        if self._draining is not None:
            self._draining.cancel()

    async def _drain(self) -> None:
        while self._waiting:
            batch = self._take_batch()
            try:
                answers = (await self._commit([waiting.update for waiting in batch])).answers
            except Exception as error:
                answers = [error] * len(batch)
            self._backlog_points -= sum(waiting.points for waiting in batch)
            for waiting, answer in zip(batch, answers, strict=True):
                if not waiting.answer.cancelled():
                    waiting.answer.set_result(answer)

    def _take_batch(self) -> list[_QueuedUpdate]:
        batch = []
        points = 0
        while self._waiting and points < _BATCH_POINTS:
            batch.append(self._waiting.popleft())
            points += batch[-1].points
        return batch
