"""A small power system as a HELICS federate. Its gas plant serves the load, and oil makes up for any gas that is cut.

It knows the pipeline only by the names in power.json, and imports nothing of gasservice.
"""

from pathlib import Path

import helics

LOAD_MW = [400, 800, 2400, 2400, 2400, 800]  # in each hour
FUEL_KG_PER_MWH = 135.0
HOUR_S = 3600
WAIT_S = 1  # for the pipeline's answer, which comes a millisecond into the hour


def run_hour(federate: helics.HelicsValueFederate, hour: int) -> None:
    """Ask for the gas of this hour and those ahead, and dispatch on what is granted."""
    wanted_kg_per_s = [load_mw * FUEL_KG_PER_MWH / HOUR_S for load_mw in LOAD_MW[hour:]]
    helics.helicsPublicationPublishVector(helics.helicsFederateGetPublication(federate, "fuel"), wanted_kg_per_s)
    helics.helicsFederateRequestTime(federate, hour * HOUR_S + WAIT_S)

    verdict = helics.helicsFederateGetInput(federate, "verdict")
    if not helics.helicsInputIsUpdated(verdict):
        raise SystemExit(f"hour {hour}: the pipeline has left the federation")
    if (found := helics.helicsInputGetString(verdict)) != "VERIFIED":
        raise SystemExit(f"hour {hour}: the pipeline's verdict is {found}")
    grant_kg_per_s, pressure_bar, price_per_t = (
        helics.helicsInputGetDouble(helics.helicsFederateGetInput(federate, name))
        for name in ("grant", "pressure", "price")
    )
    gas_mw = min(LOAD_MW[hour], grant_kg_per_s * HOUR_S / FUEL_KG_PER_MWH)
    print(
        f"{hour:4} {wanted_kg_per_s[0]:12.2f} {grant_kg_per_s:13.2f} {pressure_bar:13.2f} {price_per_t:9.2f}"
        f" {gas_mw:7.0f} {LOAD_MW[hour] - gas_mw:7.0f}"
    )


def main() -> None:
    """Join the federation, and run through the hours."""
    federate = helics.helicsCreateValueFederateFromConfig(str(Path(__file__).with_name("power.json")))
    try:
        helics.helicsFederateEnterExecutingMode(federate)
        print("hour  wanted kg/s  granted kg/s  pressure bar  price /t  gas MW  oil MW")
        for hour in range(len(LOAD_MW)):
            run_hour(federate, hour)
            helics.helicsFederateRequestTime(federate, (hour + 1) * HOUR_S)
    finally:
        helics.helicsFederateDisconnect(federate)


if __name__ == "__main__":
    main()
