"""What screening costs: the gain from a second worker, memory against the number of scenarios, and each scenario.

    python benchmarks/screening.py [CASE_FOLDER ...]

A case folder holds network.m and normal.csv. Run it on a quiet machine with at least two cores.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.operations.contingencies.evaluation import evaluate_locally
from gasservice.planning import PlanningSettings, plan
from gasservice.screening.results import ScenarioResult
from gasservice.screening.scenarios import BaseCase, ScenarioSet, single_contingencies

ESTIMATED_SCENARIOS = 10_000
MB = 1e6


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    memory_mb: dict[int, tuple[float, float]]  # by scenarios finished: of the command, and of its largest worker


def screened(members: int, workers: int) -> Run:
    """Measure the whole command on the example's tight day, from its start to its exit."""
    with tempfile.TemporaryDirectory() as out:
        files = examples.NETWORK, "--forecast", examples.TIGHT, "--out", out
        options = "--no-singles", f"--ensemble={members}", f"--workers={workers}"
        began = time.perf_counter()
        cpu_before = sum(os.times()[2:4])
        memory = dict[int, tuple[float, float]]()
        command = [sys.executable, "-m", "gasservice", "screen", *files, *options]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess, FileNotFoundError, ValueError):  # as it starts, and as it ends
                finished = (Path(out) / "screen.csv").read_text().count("\n") - 1
                worker = max(child.memory_info().rss for child in process.children())
                memory[finished] = process.memory_info().rss / MB, worker / MB
            time.sleep(0.25)
        run = Run(time.perf_counter() - began, sum(os.times()[2:4]) - cpu_before, memory)
        if (planned := json.loads((Path(out) / "summary.json").read_text())["planned"]) != members:
            print(f"  only {planned} of {members} scenarios were planned and verified")
    return run


def scaling(members: int) -> None:
    print(f"pipe24, tight day, {members} ensemble members, the whole command")
    one = screened(members, 1)
    two = screened(members, 2)
    print(f"  one worker {one.seconds:.1f} s, two {two.seconds:.1f} s: {one.seconds / two.seconds:.2f} times as fast")
    print(f"  CPU time {one.cpu_seconds:.1f} s and {two.cpu_seconds:.1f} s")
    for count in (members * quarter // 4 for quarter in range(1, 5)):
        if so_far := [sizes for finished, sizes in one.memory_mb.items() if finished < count]:
            command_mb, worker_mb = map(max, zip(*so_far, strict=True))
            print(f"  peak up to scenario {count}: {command_mb:.0f} MB in the command, {worker_mb:.0f} MB in a worker")


def cost(folder: Path, samples: int, timeout: timedelta) -> None:
    """Time compressor outages spread over the network, and ensemble members, on one worker that must start first."""
    network = read_network(folder / "network.m")
    forecast = read_series(folder / "normal.csv", network)
    began = time.perf_counter()
    baseline = BaseCase(forecast, PlanningSettings(), plan(network, forecast))
    print(f"{folder.name}: the base plan takes {time.perf_counter() - began:.1f} s")
    outages = single_contingencies(network, forecast.start, None, lasting=True)[: len(network.compressors)]
    chosen = [outages[(2 * k + 1) * len(outages) // (2 * samples)] for k in range(samples) if outages]
    findings: list[ScenarioResult] = []
    evaluate_locally(baseline, ScenarioSet(chosen, samples), findings.append, timeout, 1)
    for kind, group in (("outages", findings[: len(chosen)]), ("ensemble members", findings[len(chosen) :])):
        if group:
            print("  " + ", ".join(f"{one.scenario} {one.seconds:.1f} s ({one.status})" for one in group))
            hours = statistics.mean(one.seconds for one in group) * ESTIMATED_SCENARIOS / 3600
            bound = "about" if all(one.is_complete for one in group) else "more than"
            print(f"    estimate for {ESTIMATED_SCENARIOS:,} {kind}: {bound} {hours:,.0f} core-hours")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--members", type=int, default=200, help="for the gain and the memory, or 0 to skip those")
    parser.add_argument("--samples", type=int, default=2, help="of each kind of scenario, in each case")
    parser.add_argument("--timeout", type=float, default=60, help="seconds for each of those")
    arguments = parser.parse_args()
    if arguments.members:
        scaling(arguments.members)
    for folder in arguments.cases:
        cost(folder, arguments.samples, timedelta(seconds=arguments.timeout))


if __name__ == "__main__":
    main()
