"""Evaluating scenarios in worker processes, so that one that hangs or crashes costs only its own figures."""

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

# The first that matches applies, as an OutOfTimeError is a NoSolutionError too.
_STATUSES: dict[type, ScenarioStatus] = {
    OutOfTimeError: ScenarioStatus.TIMED_OUT,
    NoSolutionError: ScenarioStatus.FAILED,
    CrashError: ScenarioStatus.CRASHED,
    DeadlineError: ScenarioStatus.TIMED_OUT,
}


async def evaluate_contingency(runner: Runner, base_case: BaseCase, scenario: Scenario) -> ScenarioResult:
    """Return a scenario's survival time and cost. Each has the runner's deadline, and may be had without the other."""
    began = time.perf_counter()
    faults: dict[str, Exception] = {}

    async def attempt(what: str, work: Callable[[BaseCase, Scenario], T]) -> T | None:
        try:
            return await runner.run(work, base_case, scenario)
        except (CrashError, DeadlineError, NoSolutionError) as error:
            faults[what] = error
            return None

    survival = await attempt("survival time", survival_under)
    cost = await attempt("plan", cost_under)
    status = ScenarioStatus.UNVERIFIED if cost and cost.verdict is Verdict.FAILED else ScenarioStatus.PLANNED
    for error in faults.values():  # if both failed, the plan's error comes last and decides
        status = next(match for kind, match in _STATUSES.items() if isinstance(error, kind))
    notes = [f"No {what}: {_last_line(error)}." for what, error in faults.items()]
    if cost and cost.provisional:
        notes.append("The plan is provisional, so less may have to be cut.")
    return ScenarioResult(
        scenario=scenario.name,
        status=status,
        cost=cost,
        survival=survival,
        message=" ".join(notes),
        is_member=scenario.member is not None,
        seconds=time.perf_counter() - began,
    )


def _last_line(error: Exception) -> str:
    """Return the last line of an error's text, which for a crash is a whole traceback."""
    return str(error).strip().rpartition("\n")[2].rstrip(".")


def evaluate_locally(
    base_case: BaseCase,
    scenarios: Iterable[Scenario],
    record: Callable[[ScenarioResult], None],
    timeout: timedelta,
    count: int,
) -> None:
    """Evaluate scenarios on `count` processes of this machine, and record each result as soon as it is ready."""
    waiting = iter(scenarios)

    async def work() -> None:
        with closing(Worker(timeout)) as worker:
            for scenario in waiting:
                record(await evaluate_contingency(worker, base_case, scenario))

    async def main() -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(count))  # one waits on each process
        await asyncio.gather(*(work() for _ in range(count)))

    asyncio.run(main())
