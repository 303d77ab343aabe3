"""What rules of running cost in time and energy: `python -m benchmarks.switching [FOLDER ...]`.

Each case is planned as its files give it, and again with a least ratio and a least run time for every compressor.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.planning import cases
from gasservice.formats import read_network, read_series
from gasservice.network import Network, SeriesSet
from gasservice.planning import Plan, plan

RULES = {"min_running_ratio": 1.1, "min_run_time_s": 3 * 3600.0}
RUNS = 3  # of which the quickest counts, so that neither plan pays for building the equations


def quickest(network: Network, forecast: SeriesSet) -> tuple[Plan, float]:
    seconds = []
    for _ in range(RUNS):
        began = time.process_time()
        made = plan(network, forecast)
        seconds.append(time.process_time() - began)
    return made, min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="each with network.m, and forecasts in CSV files")
    for name, network_file, forecast_file in cases(parser.parse_args().folders):
        network = read_network(network_file)
        forecast = read_series(forecast_file, network)
        ruled = replace(network, compressors=[replace(unit, **RULES) for unit in network.compressors])
        (free, free_s), (made, made_s) = quickest(network, forecast), quickest(ruled, forecast)
        energy = made.compression_energy_j / free.compression_energy_j - 1
        cut_t = (made.curtailed_kg - free.curtailed_kg) / 1e3
        print(f"{name}: {made.verdict}, {made_s / free_s:.1f} times the time, {energy:+.1%} energy, {cut_t:+.0f} t cut")


if __name__ == "__main__":
    main()
