"""How fast plans are made: `make bench`, or `python -m benchmarks.planning [FOLDER ...]`.

Each time runs from parsed input to a verified plan, in a new process. A speed-up is the reference's time for one cold
plan over ours. The reference is this project's own IPOPT backend, unless --baseline names another planner.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from benchmarks.family import member
from benchmarks.replanning import Timing, timed
from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.planning import PlanningSettings, Solver

BY_SQP = PlanningSettings(time_limit=timedelta(hours=2))
BY_IPOPT = PlanningSettings(time_limit=timedelta(hours=2), solver=Solver.IPOPT)
# Kilometres, compressors and hours. Each group varies one of them.
FAMILY = [
    *((km, 1, 24) for km in (500, 1500, 5000, 15000, 50000)),
    *((50000, compressors, 24) for compressors in (10, 30, 100)),
    *((5000, compressors, hours) for compressors in (3, 10) for hours in (24, 72, 168)),
]


def cases(folders: list[Path]) -> Iterator[tuple[str, Path, Path]]:
    for forecast in (examples.NORMAL, examples.TIGHT, examples.SHORTAGE):
        yield f"pipe24 {forecast.stem}", examples.NETWORK, forecast
    for folder in folders:
        for forecast in sorted(folder.glob("*.csv")):
            yield f"{folder.name} {forecast.stem}", folder / "network.m", forecast


def baseline_seconds(program: Path, network: Path, forecast: Path) -> float:
    printed = subprocess.run([sys.executable, program, network, forecast], capture_output=True, check=True).stdout
    return json.loads(printed.splitlines()[-1])["seconds"]


def remarks(timing: Timing) -> str:
    counts = {"not verified": timing.unverified, "provisional": timing.provisional, "fallbacks": timing.fallbacks}
    return ", ".join(f"{count} {what}" for what, count in counts.items() if count)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "folders", nargs="*", type=Path, help="further cases: each holds network.m and forecasts as CSV"
    )
    parser.add_argument("--cycles", type=int, default=24, help="hourly replans, whose median is the warm time")
    parser.add_argument(
        "--baseline", type=Path, help='a script that takes a network and a forecast, and prints {"seconds": …}'
    )
    parser.add_argument("--only", choices=["cases", "family"])
    options = parser.parse_args()
    for folder in options.folders:
        if not (folder / "network.m").is_file():
            parser.error(f"{folder} holds no network.m")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    if options.only != "family":
        header("Case", "Reference", "Cold", "Speed-up", "Warm", "Speed-up", "Peak memory", "Remarks")
        for name, network_file, forecast_file in cases(options.folders):
            network = read_network(network_file)
            forecast = read_series(forecast_file, network)
            ours = timed(network, forecast, BY_SQP, max(options.cycles, 1))
            if options.baseline:
                reference_s = baseline_seconds(options.baseline, network_file, forecast_file)
            else:
                reference_s = timed(network, forecast, BY_IPOPT, 0).cold_s
            times = (text for s in (ours.cold_s, ours.warm_s) for text in (f"{s:.2f} s", f"{reference_s / s:.1f}×"))
            row(name, f"{reference_s:.1f} s", *times, f"{ours.peak_mb:,.0f} MB", remarks(ours))
    if options.only != "cases":
        header("Length", "Compressors", "Horizon", "Cold", "Peak memory", "Remarks")
        for km, compressors, hours in FAMILY:
            ours = timed(*member(km, compressors, hours), BY_SQP, 0)
            row(
                f"{km:,} km",
                compressors,
                f"{hours} h",
                f"{ours.cold_s:.1f} s",
                f"{ours.peak_mb:,.0f} MB",
                remarks(ours),
            )


if __name__ == "__main__":
    main()
