"""The demo's coordinated day under each choice of weights, for cold fronts of several strengths.

python benchmarks/powerlink_weights.py 2.0 2.1 2.2
"""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from gasservice.client import Credentials, connect
from powerlink import Coupling, Settlement, coordinate, read_coupling
from powerlink.compare.service import running_service
from powerlink.demo.winter_day import COUPLING, ColdFront
from powerlink.outputs.totals import Totals


def coordinated_day(coupling: Coupling, factor: float) -> list[Settlement]:
    day: list[Settlement] = []
    news = ColdFront(factor)
    with (
        TemporaryDirectory() as folder,
        running_service(["--clock=stepped", "--replan-every=7d"], Path(folder, "log")) as address,
        connect(address, Credentials()) as connection,
    ):
        for settlement in coordinate(coupling, address, credentials=Credentials(), cycles=24):
            day.append(settlement)
            news(connection, day[0].time, settlement.until)
    return day


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("factors", nargs="+", type=float, help="firm demand after the front, against normal")
    parser.add_argument("--weights", nargs="+", choices=("equal", "value"), default=("equal", "value"))
    arguments = parser.parse_args()
    demo = read_coupling(COUPLING)
    print("factor  weights  power cost  shed (MWh)  cut (t)  median rounds in shortage")
    for factor in arguments.factors:
        for weights in arguments.weights:
            day = coordinated_day(demo.with_settings(weights=weights, ac_check="off"), factor)
            totals = Totals()
            for settlement in day:
                totals = totals.after(settlement)
            amounts = totals.amounts
            rounds = median([each.rounds for each in day if each.caps.flows] or [0])
            print(
                f"{factor:6}  {weights:7}  {amounts.power_cost:10,.0f}  {amounts.unserved_mwh:10,.1f}  "
                f"{amounts.curtailed_kg / 1000:7,.0f}  {rounds:g}",
                flush=True,
            )


if __name__ == "__main__":
    main()
