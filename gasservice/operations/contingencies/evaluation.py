"""Examining scenarios in worker processes, so that one that hangs or crashes costs only its own figures."""

import asyncio
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from typing import TypeVar

from gasservice.operations.worker import CrashError, DeadlineError, Runner, Worker
from gasservice.physics import NoSolutionError
from gasservice.planning import Verdict
from gasservice.planning.planner import OutOfTimeError
from gasservice.screening.costs import cost_under
from gasservice.screening.results import ScenarioResult, ScenarioStatus
from gasservice.screening.scenarios import BaseCase, Scenario
from gasservice.screening.survival import survival_under

T = TypeVar("T")

_STATUSES: dict[type, ScenarioStatus] = {
    OutOfTimeError: ScenarioStatus.TIMED_OUT,
    NoSolutionError: ScenarioStatus.FAILED,
    CrashError: ScenarioStatus.CRASHED,
    DeadlineError: ScenarioStatus.TIMED_OUT,
}


async def evaluate_contingency(runner: Runner, baseline: BaseCase, scenario: Scenario) -> ScenarioResult:
    """The plan and the survival time each have the runner's deadline, and either may be had without the other."""
    began, faults = time.perf_counter(), dict[str, Exception]()

    async def attempt(what: str, work: Callable[[BaseCase, Scenario], T]) -> T | None:
        try:
            return await runner.run(work, baseline, scenario)
        except (CrashError, DeadlineError, NoSolutionError) as error:
            faults[what] = error
            return None

    survival, cost = await attempt("survival time", survival_under), await attempt("plan", cost_under)
    status = ScenarioStatus.UNVERIFIED if cost and cost.verdict is Verdict.FAILED else ScenarioStatus.PLANNED
    for error in faults.values():  # the plan's comes last, and so has the last word
        status = next(one for kind, one in _STATUSES.items() if isinstance(error, kind))
    return ScenarioResult(
        scenario=scenario.name,
        status=status,
        cost=cost,
        survival=survival,
        message=" ".join(f"No {what}: {_last_line(error)}." for what, error in faults.items()),
        is_member=scenario.member is not None,
        seconds=time.perf_counter() - began,
    )


def _last_line(error: Exception) -> str:
    """A crash comes with its whole traceback."""
    return str(error).strip().rpartition("\n")[2].rstrip(".")


def evaluate_locally(
    baseline: BaseCase,
    scenarios: Iterable[Scenario],
    record: Callable[[ScenarioResult], None],
    timeout: timedelta,
    count: int,
) -> None:
    """On `count` processes of this machine. Each finding is recorded as soon as it is made."""
    waiting = iter(scenarios)

    async def work() -> None:
        with closing(Worker(timeout)) as worker:
            for scenario in waiting:
                record(await evaluate_contingency(worker, baseline, scenario))

    async def main() -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(count))  # one waits on each process
        await asyncio.gather(*(work() for _ in range(count)))

    asyncio.run(main())
