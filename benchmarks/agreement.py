"""The SQP against IPOPT, on seeded random problems: `python -m benchmarks.agreement`.

Both solve the same program, with no repairs. They agree if the SQP's objective is at most 1% above IPOPT's.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

from benchmarks.random_problems import random_problem
from gasservice.physics import NoSolutionError
from gasservice.planning import Plan, PlanningSettings, Solver, plan

AGREEMENT = 0.01
IDLE_J = 1e8  # where compressors all but idle, a difference of this much, or a kilowatt for a day, is rounding


@dataclass(frozen=True)
class Pair:
    seed: int
    fast: Plan
    ipopt: Plan | None  # None if it found nothing

    @property
    def agrees(self) -> bool:
        if self.ipopt is None:
            return True
        fast = self.fast.solution.optimum
        ipopt = self.ipopt.solution.optimum
        fast_excess = self.fast.expectation.worst_excess
        ipopt_excess = self.ipopt.expectation.worst_excess
        if fast_excess or ipopt_excess:  # then the least violation is what was sought, in tolerances
            return fast_excess <= ipopt_excess * (1 + AGREEMENT) + 1
        return fast.objective_j <= ipopt.objective_j + AGREEMENT * abs(ipopt.objective_j) + IDLE_J


def solved_both_ways(seed: int) -> Pair:
    problem = random_problem(seed)

    def by(solver: Solver) -> Plan:
        settings = PlanningSettings(solver=solver, max_repairs=0)
        return plan(problem.network, problem.forecast, initial=problem.initial, settings=settings)

    fast = by(Solver.SQP)
    try:
        return Pair(seed, fast, by(Solver.IPOPT))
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
                f"{p.solution.optimum.objective_j:.5g} in {_seconds(p):.1f} s" if p else "nothing"
                for p in (pair.fast, pair.ipopt)
            )
            notes = (" FALLBACK" if pair.fast.effort.fallbacks else "") + ("" if pair.agrees else " WORSE")
            print(f"seed {pair.seed}: {pair.fast.mode}, {ours} against {theirs}{notes}", flush=True)
    both = [pair for pair in pairs if pair.ipopt]
    speed = sum(_seconds(pair.ipopt) for pair in both) / sum(_seconds(pair.fast) for pair in both)
    worse = sum(not pair.agrees for pair in pairs)
    fallbacks = sum(bool(pair.fast.effort.fallbacks) for pair in pairs)
    print(
        f"{len(pairs)} problems: {worse} worse by more than 1%, {fallbacks} with a fallback, {speed:.1f} times as fast"
    )
    print(f"IPOPT alone found no plan for {len(pairs) - len(both)}")
    return 1 if worse else 0


def _seconds(result: Plan) -> float:
    return result.effort.solve_seconds


if __name__ == "__main__":
    sys.exit(main())
