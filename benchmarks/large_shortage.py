"""How fast a large network replans in a shortage: `python -m benchmarks.large_shortage FOLDER`.

Every third delivery is made interruptible. The ordinary day is planned, and replanned hourly as `make bench` does.
Then the first slack is limited to a share of its usual supply, from the same start, so that all of those are cut.
"""

import argparse
import os
import statistics
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.planning import header, row
from benchmarks.replanning import replans
from gasservice.formats import read_network, read_series
from gasservice.network import Outage
from gasservice.planning import PlanningSettings, plan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds network.m and normal.csv")
    parser.add_argument("--cycles", type=int, default=5)
    parser.add_argument("--share", type=float, default=0.4, help="of the slack's usual supply that is left")
    options = parser.parse_args()
    network = read_network(options.folder / "network.m")
    deliveries = [replace(one, firm=number % 3 > 0) for number, one in enumerate(network.deliveries)]
    network = replace(network, deliveries=tuple(deliveries))
    ordinary = read_series(options.folder / "normal.csv", network)
    settings = PlanningSettings()
    first = plan(network, ordinary, settings=settings)
    slack = network.slacks[0]
    left = options.share * float(first.prediction.slack_supply_kg_per_s[:, 0].mean())
    outage = Outage(
        id="1", component_kind=slack.kind, component_id=slack.id, start=ordinary.start, max_flow_kg_per_s=left
    )

    header("Day", "Replan", "Verdict", "Repairs", "Deliveries cut", "Gas cut")
    medians = []
    for name, forecast in {"ordinary": ordinary, "shortage": replace(ordinary, outages=(outage,))}.items():
        seconds = []
        for made, took_s in replans(first, forecast, settings, options.cycles):
            seconds.append(took_s)
            verdict = f"{made.verdict}{', provisional' if made.provisional else ''}"
            cut = len({(one.component_kind, one.component_id) for one in made.curtailments})
            row(name, f"{took_s:.1f} s", verdict, made.effort.repairs, cut, f"{made.curtailed_kg / 1e3:,.0f} t")
        medians.append(statistics.median(seconds))
    print(f"\nThe median replan takes {medians[1] / medians[0]:.1f} times as long in the shortage.")


if __name__ == "__main__":
    main()
