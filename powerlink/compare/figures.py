"""The rows by which the days are compared, in the terminal and in the report."""

from typing import NamedTuple

from gasservice.pages import Unit
from powerlink.compare.days import Day

TONNES = Unit("t", 1e3, 0)
KILOPASCALS = Unit("kPa", 1e3, 1)
_MWH = Unit("MWh", decimals=0)
_NUMBER = Unit("", decimals=0)


class Figure(NamedTuple):
    label: str
    key: str  # in summary.json
    unit: Unit

    def of(self, day: Day) -> float:
        return float(day.summary()[self.key] or 0)


FIGURES = (
    Figure("Power cost", "power_cost", _NUMBER),
    Figure("Load shed", "unserved_mwh", _MWH),
    Figure("Gas delivered", "delivered_kg", TONNES),
    Figure("Gas burned by the plants", "burned_kg", TONNES),
    Figure("Gas cut", "curtailed_kg", TONNES),
    Figure("Compression energy", "compression_energy_j", Unit("MWh", 3.6e9, 0)),
    Figure("Line pack at the end", "final_line_pack_kg", TONNES),
    Figure("Worst pressure violation", "worst_violation_pa", KILOPASCALS),
    Figure("AC violations", "ac_violations", _NUMBER),
)


def conclusion(steady: Day, coordinated: Day) -> str:
    """The cost of power against steady caps, as it comes out."""
    if steady.failure:
        return "The day under steady caps ended early, so its cost cannot be compared."
    ours, theirs = coordinated.totals.amounts, steady.totals.amounts
    change = (ours.power_cost - theirs.power_cost) / abs(theirs.power_cost or 1)
    cost = f"{abs(change):.1%} {'more' if change > 0 else 'less'} than" if round(change, 3) else "the same as"
    shed = f", and {ours.unserved_mwh:,.0f} MWh of load is shed against {theirs.unserved_mwh:,.0f}"
    return (
        f"Coordinated, power costs {cost} under steady caps{shed if ours.unserved_mwh or theirs.unserved_mwh else ''}."
    )
