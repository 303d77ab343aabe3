"""Whose question is answered next, and by which worker."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta
from itertools import count

from gasservice.operations.pacing import Account
from gasservice.operations.worker import DeadlineError, Runner


@dataclass(frozen=True)
class Asker:
    """The caller behind a question. Its `account` pays for what is done outside the worker."""

    name: str
    is_operator: bool
    account: Account


@dataclass(frozen=True, eq=False)
class _Waiting:
    asker: Asker
    runner: "asyncio.Future[Runner]"


class QuestionTurns:
    """Lends workers to questions, so that nobody's questions can keep another's waiting for long.

    A caller has one worker at a time, and one worker is kept for operators. They also go first. Among the others, the
    next is the one whose last turn was longest ago.

    Args:
        runners: At least two workers. The one that was used last is lent first, so the others may never be started.
        time_limit: How long a question may keep its worker.
    """

    def __init__(self, runners: Sequence[Runner], time_limit: timedelta) -> None:
        self._free = list(runners)
        self._shared_count = len(runners) - 1
        self._time_limit = time_limit
        self._waiting: list[_Waiting] = []
        self._served: dict[str, Asker] = {}  # those that have a worker now, by name
        self._last_turns: dict[str, int] = {}
        self._turn_numbers = count(1)

    @asynccontextmanager
    async def turn(self, asker: Asker) -> AsyncIterator[Runner]:
        """Wait for a worker, and keep it for the context. Raises DeadlineError if that lasts past the time limit."""
        waiting = _Waiting(asker, asyncio.get_running_loop().create_future())
        self._waiting.append(waiting)
        try:
            self._lend()
            runner = await asyncio.shield(waiting.runner)
            async with asyncio.timeout(self._time_limit.total_seconds()):
                yield runner
        except TimeoutError:
            raise DeadlineError(f"no answer within {self._time_limit}", "Raise limits.question_time.") from None
        finally:
            self._leave(waiting)

    def _leave(self, waiting: _Waiting) -> None:
        if not waiting.runner.done():
            self._waiting.remove(waiting)
            return
        self._free.append(waiting.runner.result())
        del self._served[waiting.asker.name]
        self._last_turns[waiting.asker.name] = next(self._turn_numbers)
        self._lend()

    def _lend(self) -> None:
        for waiting in sorted(self._waiting, key=self._rank):
            asker = waiting.asker
            is_shared_free = sum(not other.is_operator for other in self._served.values()) < self._shared_count
            if self._free and asker.name not in self._served and (asker.is_operator or is_shared_free):
                self._waiting.remove(waiting)
                self._served[asker.name] = asker
                waiting.runner.set_result(self._free.pop())

    def _rank(self, waiting: _Waiting) -> tuple[bool, int]:
        return not waiting.asker.is_operator, self._last_turns.get(waiting.asker.name, 0)
