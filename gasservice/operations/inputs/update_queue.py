"""The queue of updates. Those that arrive during one commit share the next, so a rush costs few writes to the disk."""

import asyncio
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from gasservice.operations.inputs.updates import Batch, Update

_BATCH_POINTS = 8_000  # about a hundredth of a second's work, and the most that anything else waits behind
MAX_BACKLOG_POINTS = 2_000_000  # of one caller: a few seconds' work


class BacklogError(Exception):
    """A caller's updates are arriving faster than they can be stored."""

    def __init__(self) -> None:
        super().__init__(f"your updates waiting to be stored have reached the limit of {MAX_BACKLOG_POINTS:,} points")


@dataclass(frozen=True)
class _QueuedUpdate:
    update: Update
    answer: "asyncio.Future[int | Exception]"


class UpdateQueue:
    """A queue that hands waiting updates to `commit` in batches, one at a time. Callers take turns in each batch."""

    def __init__(self, commit: Callable[[Sequence[Update]], Awaitable[Batch]]) -> None:
        self._commit = commit
        self._waiting: dict[str, deque[_QueuedUpdate]] = {}  # by caller, in the order of their turns
        self._backlog_points: Counter[str] = Counter()
        self._last_answers: dict[str, asyncio.Future[int | Exception]] = {}
        self._draining: asyncio.Task[None] | None = None

    async def submit(self, update: Update) -> int:
        """Return the update's forecast revision once it is stored. It goes ahead even if its caller gives up."""
        if self._backlog_points[update.by] >= MAX_BACKLOG_POINTS:
            raise BacklogError
        waiting = _QueuedUpdate(update, asyncio.get_running_loop().create_future())
        self._waiting.setdefault(update.by, deque()).append(waiting)
        self._backlog_points[update.by] += update.points
        self._last_answers[update.by] = waiting.answer
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        answer = await asyncio.shield(waiting.answer)
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def emptied_of(self, caller: str) -> None:
        """Wait until all that a caller has submitted so far has been answered."""
        if caller in self._last_answers:
            await asyncio.shield(self._last_answers[caller])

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
            for waiting, answer in zip(batch, answers, strict=True):
                self._backlog_points[waiting.update.by] -= waiting.update.points
                waiting.answer.set_result(answer)

    def _take_batch(self) -> list[_QueuedUpdate]:
        batch = []
        points = 0
        while self._waiting and points < _BATCH_POINTS:
            caller = next(iter(self._waiting))
            own = self._waiting.pop(caller)
            batch.append(own.popleft())
            points += batch[-1].update.points
            if own:
                self._waiting[caller] = own
        return batch
