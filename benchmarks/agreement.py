"""The SQP against IPOPT, on seeded random problems: `python -m benchmarks.agreement`.

Both solve the same program, with no repairs and no provisional plan.
They agree if the SQP's objective is at most 1% above IPOPT's.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context

from benchmarks.random_problems import RandomProblem, random_problem
from gasservice.nlp import Deadline
from gasservice.physics import NoSolutionError
from gasservice.planning import PlanningSettings, Solver
from gasservice.planning.line_pack_target import with_line_pack_reference
from gasservice.planning.memory import Memory
from gasservice.planning.problem_setup import periodic_problem, problem_from_state
from gasservice.planning.request import PlanRequest
from gasservice.planning.search import optimised_attempts
from gasservice.planning.solving.context import SolveContext, backends_of
from gasservice.verification import Verifier

AGREEMENT = 0.01
IDLE_J = 1e8  # where compressors all but idle, a difference of this much, or a kilowatt for a day, is rounding


@dataclass(frozen=True)
class Answer:
    objective_j: float
    worst_excess: float  # that it foresees, in tolerances
    fallbacks: int
    seconds: float


@dataclass(frozen=True)
class Pair:
    seed: int
    fast: Answer
    ipopt: Answer | None  # None if it found nothing

    @property
    def agrees(self) -> bool:
        if self.ipopt is None:
            return True
        if self.fast.worst_excess or self.ipopt.worst_excess:  # then the least violation is what was sought
            return self.fast.worst_excess <= self.ipopt.worst_excess * (1 + AGREEMENT) + 1
        return self.fast.objective_j <= self.ipopt.objective_j + AGREEMENT * abs(self.ipopt.objective_j) + IDLE_J


def first_answer(given: RandomProblem, solver: Solver) -> Answer:
    """Return the optimiser's first attempt, whatever its simulation makes of it."""
    began = time.perf_counter()
    settings = PlanningSettings(solver=solver)
    request = PlanRequest.of(given.network, given.forecast, initial=given.initial, settings=settings)
    context = SolveContext(backends_of(solver), Deadline(), lambda _: None)
    forecast = request.horizon_forecast
    if request.initial is None:
        problem, _ = periodic_problem(request.mesh, settings, forecast)
    else:
        # The periodic optimum need not be unique, so one solver finds the target for both.
        for_target = SolveContext(backends_of(Solver.SQP), Deadline(), lambda _: None)
        memory = with_line_pack_reference(Memory(), replace(request, settings=PlanningSettings()), for_target)
        problem = problem_from_state(request.initial, settings, forecast, memory)
    verifier = Verifier(request.mesh, forecast, request.initial, settings)
    attempt = next(optimised_attempts(problem, None, verifier, context))
    seconds = time.perf_counter() - began - context.verify_seconds
    return Answer(attempt.warm_start.optimum.objective_j, attempt.expectation.worst_excess, context.fallbacks, seconds)


def solved_both_ways(seed: int) -> Pair:
    problem = random_problem(seed)
    fast = first_answer(problem, Solver.SQP)
    try:
        return Pair(seed, fast, first_answer(problem, Solver.IPOPT))
    except NoSolutionError:
        return Pair(seed, fast, None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    pairs = []
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        for pair in pool.map(solved_both_ways, range(options.first, options.first + options.seeds)):
            pairs.append(pair)
            ours, theirs = (
                f"{p.objective_j:.5g} in {p.seconds:.1f} s" if p else "nothing" for p in (pair.fast, pair.ipopt)
            )
            notes = (" FALLBACK" if pair.fast.fallbacks else "") + ("" if pair.agrees else " WORSE")
            print(f"seed {pair.seed}: {ours} against {theirs}{notes}", flush=True)
    both = [pair for pair in pairs if pair.ipopt]
    speed = sum(pair.ipopt.seconds for pair in both) / sum(pair.fast.seconds for pair in both)
    worse = sum(not pair.agrees for pair in pairs)
    fallbacks = sum(bool(pair.fast.fallbacks) for pair in pairs)
    print(
        f"{len(pairs)} problems: {worse} worse by more than 1%, {fallbacks} with a fallback, {speed:.1f} times as fast"
    )
    print(f"IPOPT alone found no plan for {len(pairs) - len(both)}")
    return 1 if worse else 0


if __name__ == "__main__":
    sys.exit(main())
