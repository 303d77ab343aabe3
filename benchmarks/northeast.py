"""A made-up cold day in the US Northeast, run three ways by `powerlink compare`.

    python -m benchmarks.northeast ../shared/public/northeast out/northeast

The first folder has GasPowerModels.jl's northeast.m and case36.m, and a coupling.toml that ties them. This writes the
day's own files to the second, and runs the command on them.
"""

import argparse
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gasservice.formats import read_network
from gasservice.tables import read_text, write_table

START = datetime(2027, 1, 15, tzinfo=UTC)
FIRM_FACTOR = 1.5  # on the nominal demand of homes and industry
# Per MMBtu, in the money of case36.m. Its gas units have no cost of their own, and at this price cost as much as oil.
GAS_PRICE = 400
# The 71 stations may pass gas either way, and compressors raise its pressure by 5% at most. In a shortage the optimiser
# finds no plan in time that keeps each to its working direction, so they are all left open. The margin takes up
# the error of long elements. Without its contract quantities, the firm gas above them is not the first to be cut.
NETWORK_SETTINGS = """\
[regulator."*"]
min_ratio = 1

[compressor."*"]
max_ratio = 1

[junction.1]
slack_pressure = "75 bar"

[junction."*"]
margin = "1 bar"

[delivery."*"]
contract_quantity = "none"
"""
SERVICE_SETTINGS = """\
[reading]
network_settings = "open.toml"

[planning]
segment_length_m = 25000
station_control = "ratio"
"""


def write_day(public: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    firm = [each for each in read_network(public / "northeast.m").deliveries if each.firm]
    ends = [(START + timedelta(days=day)).isoformat() for day in (0, 1)]
    rows = [[time, *(FIRM_FACTOR * each.nominal_flow_kg_per_s for each in firm)] for time in ends]
    write_table(folder / "forecast.csv", ["time", *(f"delivery:{each.id} [kg/s]" for each in firm)], rows)
    write_table(folder / "prices.csv", ["time", "gas_price [/MMBtu]"], [[time, GAS_PRICE] for time in ends])
    grid = json.dumps(str((public / "case36.m").absolute()))
    coupling = read_text(public / "coupling.toml").replace('"case36.m"', grid)
    (folder / "coupling.toml").write_text(
        f'period = "4h"\ninterval = "8h"\nbids = false\nprofiles = "prices.csv"\n{coupling}'
    )
    (folder / "open.toml").write_text(NETWORK_SETTINGS)
    (folder / "gas.toml").write_text(SERVICE_SETTINGS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("public", type=Path, help="the folder of the Northeast's files")
    parser.add_argument("out", type=Path, help="the folder for the day's files and its results")
    arguments = parser.parse_args()
    out = arguments.out
    write_day(arguments.public, out)
    files = {"network": arguments.public / "northeast.m", "forecast": out / "forecast.csv", "config": out / "gas.toml"}
    options = [f"--{name}={path}" for name, path in (files | {"out": out}).items()]
    sys.exit(subprocess.call([sys.executable, "-m", "powerlink", "compare", out / "coupling.toml", *options]))


if __name__ == "__main__":
    main()
