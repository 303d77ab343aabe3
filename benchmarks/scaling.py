"""How reading and simulating grow with a network's size: `python -m benchmarks.scaling NETWORK.m SERIES.csv`.

The large network is copies of the given one, each tied to the next by pipes, so that it is one connected system. The
network is a matgas file with a comment naming each table's columns, and the series are a wide CSV file.
"""

import argparse
import csv
import re
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from gasservice.formats import read_network, read_series
from gasservice.physics import simulate

ALLOWED_GROWTH = 1.5  # over the growth in size
TIES = 3  # pipes from each copy to the next, which also makes loops through the whole
_TABLE = re.compile(r"^%(?P<columns>.*)\nmgc\.(?P<name>\w+) = \[\n(?P<rows>[^\]]*)\]", re.MULTILINE)
_IDS = ("id", "fr_junction", "to_junction", "junction_id")


def copied_network(text: str, copies: int) -> str:
    def table(found: re.Match[str]) -> str:
        columns = found["columns"].split()
        own = [dict(zip(columns, line.split(), strict=True)) for line in found["rows"].splitlines()]
        rows = [row | {k: f"{row[k]}_{copy}" for k in _IDS if k in row} for copy in range(copies) for row in own]
        if found["name"] == "pipe":
            rows += [
                row
                | {"id": f"tie_{row['id']}_{copy}"}
                | {"fr_junction": f"{row['to_junction']}_{copy}", "to_junction": f"{row['to_junction']}_{copy + 1}"}
                for copy in range(copies - 1)
                for row in own[:: max(len(own) // TIES, 1)][:TIES]
            ]
        body = "".join(" ".join(row.values()) + "\n" for row in rows)
        return f"%{found['columns']}\nmgc.{found['name']} = [\n{body}]"

    return _TABLE.sub(table, text)


def copied_series(text: str, copies: int) -> str:
    header, *rows = csv.reader(text.splitlines())
    names = [re.sub(r"^\S+", rf"\g<0>_{copy}", name) for copy in range(copies) for name in header[1:]]
    return "".join(",".join(row) + "\n" for row in [[header[0], *names], *(row[:1] + row[1:] * copies for row in rows)])


def measured(network_file: Path, series_file: Path) -> dict[str, float]:
    """Return CPU seconds, and the rise in peak memory since the imports, which are the same at any size."""
    began = time.process_time()
    idle_mb = _peak_mb()
    network = read_network(network_file)
    series = read_series(series_file, network)
    read = time.process_time()
    reading_mb = _peak_mb() - idle_mb
    simulate(network, series)
    return {
        "junctions": len(network.junctions),
        "reading [s]": read - began,
        "simulating [s]": time.process_time() - read,
        "reading [MB]": reading_mb,
        "both [MB]": _peak_mb() - idle_mb,
    }


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def least_of(runs: int, network: str, series: str) -> dict[str, float]:
    """Return the least of each figure over some runs, each in a process of its own so that nothing is cached."""
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "network.m"), Path(folder, "series.csv")
        for file, text in zip(files, (network, series), strict=True):
            file.write_text(text, encoding="utf-8")
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            results = [pool.submit(measured, *files).result() for _ in range(runs)]
    return {name: min(result[name] for result in results) for name in results[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("series", type=Path)
    parser.add_argument("--copies", type=int, default=10)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    network, series = (file.read_text(encoding="utf-8") for file in (options.network, options.series))
    small, large = (
        least_of(options.runs, copied_network(network, count), copied_series(series, count))
        for count in (1, options.copies)
    )
    growths = {name: large[name] / small[name] for name in small if small[name]}
    print(f"{'':16}{'1 copy':>10}{f'{options.copies} copies':>12}{'growth':>9}")
    for name in small:
        print(f"{name:16}{small[name]:10.3f}{large[name]:12.3f}{growths.get(name, float('nan')):9.1f}")
    sys.exit(max(growths.values()) > ALLOWED_GROWTH * options.copies)


if __name__ == "__main__":
    main()
