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
from gasservice.operations.examination import examine_here
from gasservice.planning import PlanningSettings, plan
from gasservice.screening.findings import Finding
from gasservice.screening.scenarios import Baseline, Scenarios, single_failures

ESTIMATED_SCENARIOS = 10_000
MB = 1e6


@dataclass(frozen=True)
class Run:
    seconds: float
    command_mb: float  # the peak of each process
    worker_mb: float


def screened(members: int, workers: int) -> Run:
    """The whole command on the example's tight day, from its start to its exit."""
    with tempfile.TemporaryDirectory() as out:
        files = examples.NETWORK, "--forecast", examples.TIGHT, "--out", out
        options = "--no-singles", f"--ensemble={members}", f"--workers={workers}"
        began, peaks = time.perf_counter(), dict[int, int]()
        command = [sys.executable, "-m", "gasservice", "screen", *files, *options]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for one in (process, *process.children()):
                    peaks[one.pid] = max(peaks.get(one.pid, 0), one.memory_info().rss)
            time.sleep(0.1)
        seconds, summary = time.perf_counter() - began, json.loads((Path(out) / "summary.json").read_text())
    if summary["planned"] != members:
        print(f"  only {summary['planned']} of {members} scenarios were planned and verified")
    return Run(seconds, peaks.pop(process.pid) / MB, max(peaks.values()) / MB)


def scaling(members: int) -> None:
    few, one, two = screened(members // 10, 1), screened(members, 1), screened(members, 2)
    print(f"pipe24, tight day, {members} ensemble members, the whole command")
    print(f"  one worker {one.seconds:.1f} s, two {two.seconds:.1f} s: {one.seconds / two.seconds:.2f} times as fast")
    for count, run in ((members // 10, few), (members, one)):
        print(
            print(
                f"  {count:>5} scenarios: peaks of {run.command_mb:.0f} MB (command), {run.worker_mb:.0f} MB (worker)"
            )
        )


def cost(folder: Path, samples: int, timeout: timedelta) -> None:
    """Of compressor outages spread over the network and of ensemble members, on one worker that has to start first."""
    network = read_network(folder / "network.m")
    forecast, began = read_series(folder / "normal.csv", network), time.perf_counter()
    baseline = Baseline(forecast, PlanningSettings(), plan(network, forecast))
    print(f"{folder.name}: the base plan takes {time.perf_counter() - began:.1f} s")
    outages = single_failures(network, forecast.start, None, lasting=True)[: len(network.compressors)]
    chosen = [outages[(2 * k + 1) * len(outages) // (2 * samples)] for k in range(samples) if outages]
    findings: list[Finding] = []
    examine_here(baseline, Scenarios(chosen, samples), findings.append, timeout, 1)
    for kind, group in (("outages", findings[: len(chosen)]), ("ensemble members", findings[len(chosen) :])):
        if group:
            print("  " + ", ".join(f"{one.scenario} {one.seconds:.1f} s ({one.status})" for one in group))
            hours = statistics.mean(one.seconds for one in group) * ESTIMATED_SCENARIOS / 3600
            bound = "about" if all(one.is_whole for one in group) else "more than"
            print(f"    estimate for {ESTIMATED_SCENARIOS:,} {kind}: {bound} {hours:,.0f} core-hours")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--members", type=int, default=80, help="for the gain and the memory, or 0 to skip those")
    parser.add_argument("--samples", type=int, default=2, help="of each kind of scenario, in each case")
    parser.add_argument("--timeout", type=float, default=60, help="seconds for each of those")
    arguments = parser.parse_args()
    if arguments.members:
        scaling(max(arguments.members, 10))
    for folder in arguments.cases:
        cost(folder, arguments.samples, timedelta(seconds=arguments.timeout))


if __name__ == "__main__":
    main()
