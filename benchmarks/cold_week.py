"""A made-up cold week for a 73-bus grid on the 24-pipe network, answered by `powerlink adequacy`.

    python -m benchmarks.cold_week out/week

The grid is three copies of the IEEE 24-bus system, tied as in the three-area reliability test system of 1996. This
writes the week's files to the folder, runs the command on them, and gives the time that it took.
"""

import argparse
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
from pandapower.toolbox import merge_nets, reindex_buses

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.tables import read_toml, write_table
from powerlink.demo.winter_day import COUPLING

# A bus is numbered by its area and its place in that, as in 107. Each tie has a reactance in per unit, and MW.
TIES = [
    (107, 203, 0.161, 175),
    (113, 215, 0.075, 500),
    (123, 217, 0.074, 500),
    (223, 318, 0.104, 500),
    (325, 121, 0.097, 500),
    (323, 325, 0.009, 722),
]
EMERGENCY_LOADING_PERCENT = 120.0
# For each day, factors on the demo's load, and on the example's firm gas.
LOAD_FACTORS = (0.92, 0.95, 1.0, 1.03, 1.03, 0.97, 0.92)
FIRM_FACTORS = (1.2, 1.5, 1.9, 2.1, 2.1, 1.7, 1.3)
GAS_UNIT = """
[[unit]]
name = "{name}"
delivery = "{delivery}"
basis = "HHV"
heat_rate_btu_per_kwh = 7500
ramp_mw_per_h = {ramp}
startup_cost = {start}
min_up_time = "4h"
min_down_time = "2h"
"""
BACKUP = 'tank = "oil"\nfuel_switch_cost = 500\n'
SETTINGS = """\
grid = "grid.json"
profiles = "load.csv"
refills = "refills.csv"
contingencies = "all"
reserve_share_of_load = 0.03

[[tank]]
name = "oil"
measure = "bbl"
mmbtu_per_measure = 5.8
capacity = 120000
stock = 80000
final_stock = 10000
price = 30
"""


def three_areas() -> pandapower.pandapowerNet:
    grid = None
    for area in (1, 2, 3):
        one = pandapower.networks.case24_ieee_rts()
        reindex_buses(one, {bus: 100 * area + bus + 1 for bus in one.bus.index})
        for table in ("ext_grid", "gen", "sgen"):
            one[table]["name"] = [f"{bus} {table} {row}" for row, bus in one[table].bus.items()]
        grid = one if grid is None else merge_nets(grid, one, validate=False, net2_reindex_log_level=None)
    pandapower.create_bus(grid, 230, index=325)
    for first, second, reactance, rating_mw in TIES:
        kv = grid.bus.vn_kv[first]
        ohm = reactance * kv**2 / grid.sn_mva
        pandapower.create_line_from_parameters(
            grid, first, second, 1, 0, ohm, 0, rating_mw / (np.sqrt(3) * kv), max_loading_percent=100
        )
    for table in ("line", "trafo"):
        grid[table]["max_loading_percent_nminus1"] = EMERGENCY_LOADING_PERCENT
    return grid


def gas_units(grid: pandapower.pandapowerNet) -> str:
    """Return the tables of the 155 MW and 350 MW units, which burn gas. The larger can burn oil too."""
    tables = []
    for table in ("gen", "sgen"):
        for unit in grid[table][grid[table].max_p_mw.isin([155, 350])].itertuples():
            is_large = unit.max_p_mw == 350
            delivery = "24" if unit.bus % 100 == 23 else "18"
            keys = GAS_UNIT.format(
                name=unit.name, delivery=delivery, ramp=180 if is_large else 90, start=8000 if is_large else 3000
            )
            tables.append(keys + BACKUP if is_large else keys)
    return "".join(tables)


def write_week(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    grid = three_areas()
    pandapower.to_json(grid, str(folder / "grid.json"))
    (folder / "coupling.toml").write_text(SETTINGS + gas_units(grid))
    network = read_network(examples.NETWORK)
    day = read_series(examples.NORMAL, network)
    hours = np.arange(24 * len(LOAD_FACTORS) + 1)
    times = [(day.start + timedelta(hours=int(hour))).isoformat() for hour in hours]
    noons = 12 + 24 * np.arange(len(LOAD_FACTORS))
    load = np.interp(hours, noons, LOAD_FACTORS) * np.array(read_toml(COUPLING)["daily_load_factors"])[hours % 24]
    write_table(folder / "load.csv", ["time", "load"], zip(times, load.round(4).tolist(), strict=True))
    firm = [f"delivery:{each.id}" for each in network.deliveries if each.firm]
    within_day = day.start.timestamp() + 3600 * (hours % 24)
    flows = [(day[name].at(within_day) * np.interp(hours, noons, FIRM_FACTORS)).round(3).tolist() for name in firm]
    write_table(folder / "gas.csv", ["time", *(f"{name} [kg/s]" for name in firm)], zip(times, *flows, strict=True))
    write_table(folder / "refills.csv", ["tank", "time", "refill [bbl]"], [["oil", times[5 * 24 + 8], 20000]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path, help="the folder for the week's files and its results")
    out = parser.parse_args().out
    write_week(out)
    began = time.perf_counter()
    options = [f"--forecast={out / 'gas.csv'}", f"--network={examples.NETWORK}", f"--out={out}"]
    code = subprocess.call([sys.executable, "-m", "powerlink", "adequacy", out / "coupling.toml", *options])
    print(f"It took {time.perf_counter() - began:.0f} s.")
    sys.exit(code)


if __name__ == "__main__":
    main()
