"""The rows and the words by which the days are compared, in the terminal and in the report."""

from collections.abc import Sequence
from typing import NamedTuple

from gasservice.pages import DisplayUnit, Tone
from powerlink.compare.runs import Day

TONNES = DisplayUnit("t", 1e3, 0)
KILOPASCALS = DisplayUnit("kPa", 1e3, 1)
_MWH = DisplayUnit("MWh", decimals=0)
_NUMBER = DisplayUnit("", decimals=0)

MEANINGS = """\
Uncoordinated, plants take what they were dispatched for, and the pipeline does
its best with compression alone. Under steady caps, they are held to the most
that it carries in steady state. Coordinated, they negotiate with its plans,
which draw on line pack: the gas that is stored in the pipes."""


class Figure(NamedTuple):
    label: str
    key: str  # in summary.json
    unit: DisplayUnit

    def of(self, day: Day) -> float:
        return float(day.summary()[self.key] or 0)


_FIGURES = (
    Figure("Power cost", "power_cost", _NUMBER),
    Figure("Load shed", "unserved_mwh", _MWH),
    Figure("Gas delivered", "delivered_kg", TONNES),
    Figure("Gas burned by the plants", "burned_kg", TONNES),
    Figure("Gas cut", "curtailed_kg", TONNES),
    Figure("Compression energy", "compression_energy_j", DisplayUnit("MWh", 3.6e9, 0)),
    Figure("Line pack at the end", "final_line_pack_kg", TONNES),
    Figure("Worst pressure violation", "worst_violation_pa", KILOPASCALS),
    Figure("AC violations", "ac_violations", _NUMBER),
)


class Verdict(NamedTuple):
    tone: Tone
    on_gas: str
    on_power: str


def figures_for(days: Sequence[Day]) -> tuple[Figure, ...]:
    """If a day ended early, its totals must not pass for those of the whole span."""
    hours = [Figure("Time run", "hours", DisplayUnit("h", decimals=1))] * any(day.failure for day in days)
    return (*hours, *_FIGURES)


def verdicts(days: Sequence[Day]) -> list[Verdict]:
    """All are judged by the tolerance of the service's own plans, which the last day has seen."""
    newest = days[-1].totals.newest
    tolerance_pa = newest.plan.verification.pressure_tolerance_pa if newest and newest.plan else 0.0
    return [_verdict(day, tolerance_pa) for day in days]


def _verdict(day: Day, tolerance_pa: float) -> Verdict:
    if day.failure:
        return Verdict(Tone.ALARM, f"{day.title}: the pipeline fails.", day.failure)
    worst_pa, shed_mwh = max(each.worst_violation_pa for each in day.records), day.totals.amounts.unserved_mwh
    shed = f"{shed_mwh:,.1f} MWh of load is shed." if shed_mwh else "No load is shed."
    if worst_pa > tolerance_pa:
        broken = f"a pressure limit breaks by {worst_pa / KILOPASCALS.size:,.1f} kPa"
        return Verdict(Tone.ALARM, f"{day.title}: {broken}.", shed)
    held = f"pressures hold to within {tolerance_pa / KILOPASCALS.size:g} kPa"
    return Verdict(Tone.WARNING if shed_mwh else Tone.GOOD, f"{day.title}: {held}.", shed)


def conclusion(steady: Day, coordinated: Day) -> str:
    """The cost of power against steady caps, as it comes out."""
    if steady.failure:
        return "The day under steady caps ended early, so its cost cannot be compared."
    ours, theirs = coordinated.totals.amounts, steady.totals.amounts
    change = (ours.power_cost - theirs.power_cost) / abs(theirs.power_cost or 1)
    cost = f"{abs(change):.1%} {'more' if change > 0 else 'less'} than" if round(change, 3) else "the same as"
    return f"Coordinated, power costs {cost} under steady caps."
