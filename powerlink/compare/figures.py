"""The figures and sentences by which runs are compared, in the terminal and in the report."""

from collections.abc import Sequence
from typing import NamedTuple

from gasservice.pages import DisplayUnit, Tone
from powerlink.compare.runs import StrategyRun

TONNES = DisplayUnit("t", 1e3, 0)
KILOPASCALS = DisplayUnit("kPa", 1e3, 1, us=DisplayUnit("psi", 6894.757, 1))
_MWH = DisplayUnit("MWh", decimals=0)
_NUMBER = DisplayUnit("", decimals=0)

STRATEGY_DESCRIPTIONS = """\
Uncoordinated, plants take what they were dispatched for, and the pipeline does
its best with compression alone. Under steady caps, they are held to the most
that it carries in steady state. Coordinated, they negotiate with its plans,
which draw on line pack: the gas that is stored in the pipes."""
COST_REMARK = "Power cost is that of running the plants. It leaves out the value of lost load."


class ComparedFigure(NamedTuple):
    """One row of the table that compares the runs."""

    label: str
    key: str  # in summary.json
    unit: DisplayUnit

    def of(self, run: StrategyRun) -> float:
        return float(run.summary()[self.key] or 0)


_FIGURES = (
    ComparedFigure("Power cost", "power_cost", _NUMBER),
    ComparedFigure("Load shed", "unserved_mwh", _MWH),
    ComparedFigure("Gas delivered", "delivered_kg", TONNES),
    ComparedFigure("Gas burned by the plants", "burned_kg", TONNES),
    ComparedFigure("Gas cut", "curtailed_kg", TONNES),
    ComparedFigure("Compression energy", "compression_energy_j", DisplayUnit("MWh", 3.6e9, 0)),
    ComparedFigure("Line pack at the end", "final_line_pack_kg", TONNES),
    ComparedFigure("Worst pressure violation", "worst_violation_pa", KILOPASCALS),
    ComparedFigure("AC violations", "ac_violations", _NUMBER),
)


class Assessment(NamedTuple):
    """How one run went, as a sentence on the gas side and one on the power side."""

    tone: Tone
    on_gas: str
    on_power: str


def figures_for(runs: Sequence[StrategyRun]) -> tuple[ComparedFigure, ...]:
    """Return the table's rows. If a run ended early, the time run comes first, lest its totals pass for the span's."""
    if any(run.failure for run in runs):
        return (ComparedFigure("Time run", "hours", DisplayUnit("h", decimals=1)), *_FIGURES)
    return _FIGURES


def assessments(runs: Sequence[StrategyRun]) -> list[Assessment]:
    """Return each run's assessment, all by the pressure tolerance of the coordinated run's plans."""
    newest = runs[-1].totals.newest
    tolerance_pa = newest.plan.verification.pressure_tolerance_pa if newest and newest.plan else 0.0
    return [_assess(run, tolerance_pa) for run in runs]


def _assess(run: StrategyRun, tolerance_pa: float) -> Assessment:
    if run.failure:
        return Assessment(Tone.ALARM, f"{run.title}: the pipeline fails.", run.failure)
    worst_pa = max(each.worst_violation_pa for each in run.records)
    shed_mwh = run.totals.amounts.unserved_mwh
    shed = f"{shed_mwh:,.1f} MWh of load is shed." if shed_mwh else "No load is shed."
    if run.unplanned:
        shed += f" In {run.unplanned} of {len(run.rounds)} negotiations the pipeline made no plan, and set no new caps."
    if worst_pa > tolerance_pa:
        broken = f"a pressure limit breaks by {worst_pa / KILOPASCALS.size:,.1f} kPa"
        return Assessment(Tone.ALARM, f"{run.title}: {broken}.", shed)
    held = f"pressures hold to within {tolerance_pa / KILOPASCALS.size:g} kPa"
    return Assessment(Tone.WARNING if shed_mwh else Tone.GOOD, f"{run.title}: {held}.", shed)


def conclusion(steady: StrategyRun, coordinated: StrategyRun) -> str:
    """Return a sentence that compares the coordinated cost of power with that under steady caps."""
    if steady.failure:
        return "The day under steady caps ended early, so its cost cannot be compared."
    coordinated_amounts = coordinated.totals.amounts
    steady_amounts = steady.totals.amounts
    change = (coordinated_amounts.power_cost - steady_amounts.power_cost) / abs(steady_amounts.power_cost or 1)
    cost = f"{abs(change):.1%} {'more' if change > 0 else 'less'} than" if round(change, 3) else "the same as"
    return f"Coordinated, power costs {cost} under steady caps."
