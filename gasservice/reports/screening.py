"""The page that `screen` writes. The console shows the same table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

import numpy as np

from gasservice.network.times import instant
from gasservice.pages import (
    Amount,
    Badge,
    Block,
    Chart,
    Curve,
    CurveStyle,
    DataTable,
    Fact,
    Facts,
    Notice,
    Page,
    Paragraph,
    Picker,
    Section,
    Text,
    Tone,
)
from gasservice.reports.verdicts import verdict_badge
from gasservice.reports.wording import MARGIN, PERCENT, GasUnits, duration_text
from gasservice.screening.costs import cost_of
from gasservice.screening.probabilities import CONFIDENCE, CutProbabilities
from gasservice.screening.results import ScenarioCost, ScenarioResult, ScenarioStatus, Survival
from gasservice.screening.scenarios import BaseCase

MAX_ROWS = 200  # the rest are in screen.csv
_COLUMNS = ("Scenario", "Plan", "Cut", "Firm gas cut", "Worst violation", "Survival", "First limit to break")
_MEANING = (
    "Cuts are those of the best plan for each scenario. Survival is the time until a limit breaks if nobody acts."
)


def screening_report(
    base_case: BaseCase,
    worst: Sequence[ScenarioResult],
    counts: Mapping[ScenarioStatus, int],
    ensemble: CutProbabilities | None,
) -> Page:
    """Return the report of a screening. `worst` holds only the first results, while `counts` covers them all."""
    units = GasUnits(base_case.network.gas)
    base = cost_of(base_case.plan)
    total = sum(counts.values())
    facts = [
        Fact("Scenarios", f"{total:,}"),
        Fact("Base plan", _plan_text(base)),
        Fact("Cut in the base plan", Amount(base.curtailed_kg, units.mass), "not subtracted from those below"),
    ]
    rest = f" These are the worst {len(worst)}, and screen.csv has all." if total > len(worst) else ""
    sections = [
        Section("Summary", [*screening_notices(worst, counts, units), Facts(facts)]),
        Section("Scenarios", [Paragraph(_MEANING + rest), results_table(worst, units, shown=20)]),
    ]
    if ensemble is not None:
        sections.append(Section("Probability of a cut", list(_probability_blocks(ensemble))))
    return Page(
        base_case.network.name, sections, ("A screening from ", base_case.plan.start, " to ", base_case.plan.end)
    )


def screening_notices(
    worst: Sequence[ScenarioResult], counts: Mapping[ScenarioStatus, int], units: GasUnits
) -> Iterator[Notice]:
    """Yield notices of the scenarios that have no verified answer, and of the one that costs most."""
    if unanswered := sum(
        counts.get(status, 0) for status in (ScenarioStatus.FAILED, ScenarioStatus.CRASHED, ScenarioStatus.TIMED_OUT)
    ):
        yield Notice(Tone.ALARM, f"Failed or timed out: {unanswered:,}", "Any of them may be the worst.")
    if unverified := counts.get(ScenarioStatus.UNVERIFIED, 0):
        caveat = "Simulation contradicts their plans, so their cuts are only a guide."
        yield Notice(Tone.WARNING, f"Not verified: {unverified:,}", caveat)
    costliest = next((result for result in worst if result.cost), None)
    if costliest and (cost := costliest.cost) and cost.curtailed_kg:
        total = Amount(cost.curtailed_kg, units.mass)
        firm = Amount(cost.firm_curtailed_kg, units.mass)
        share = (", of which ", firm, " is firm.") if cost.firm_curtailed_kg else ", none of it firm."
        yield Notice(Tone.WARNING, f"The worst is {costliest.scenario}", ("It cuts ", total, share))


def results_table(results: Sequence[ScenarioResult], units: GasUnits, *, shown: int) -> DataTable:
    """Return a table of results, with all but the first `shown` folded away."""
    return DataTable(_COLUMNS, [_result_row(result, units) for result in results], "Worst first", shown)


def survival_text(survival: Survival) -> str:
    """Return a survival time in words, or "holds" if no limit breaks."""
    return "holds" if math.isinf(survival.seconds) else duration_text(timedelta(seconds=survival.seconds))


def _plan_text(cost: ScenarioCost) -> Text:
    badge = verdict_badge(cost.verdict)
    return (badge, " ", Badge(Tone.WARNING, "Provisional")) if cost.provisional else badge


def _result_row(result: ScenarioResult, units: GasUnits) -> list[Text]:
    cost = result.cost
    survival = result.survival
    failure: Text = Badge(Tone.ALARM, result.status.capitalize()), " ", units.message_text(result.message)
    return [
        result.scenario,
        _plan_text(cost) if cost and result.is_complete else failure,
        Amount(cost.curtailed_kg if cost else math.nan, units.mass),
        Amount(cost.firm_curtailed_kg if cost else math.nan, units.mass),
        Amount(cost.worst_violation_pa if cost else math.nan, MARGIN),
        survival_text(survival) if survival else "unknown",
        survival.limit if survival else "",
    ]


def _probability_blocks(ensemble: CutProbabilities) -> Iterator[Block]:
    """Yield a chart and a table row for each delivery that is ever cut, the likeliest first."""
    left_out = f" Another {ensemble.unanswered:,} have no plan, and are left out." if ensemble.unanswered else ""
    yield Paragraph(f"The share of {ensemble.members:,} forecasts with errors in which a delivery is cut.{left_out}")
    probability = ensemble.probability
    error = ensemble.standard_error
    low, high = ensemble.interval
    order = [row for row in np.argsort(-probability.max(axis=1), kind="stable").tolist() if ensemble.cuts[row].any()]
    if not order:
        bound = Amount(float(high.max(initial=0)), PERCENT)
        sure = f"With {CONFIDENCE:.0%} confidence, the probability at any one delivery and hour is below ", bound, "."
        yield Notice(Tone.GOOD, "No member is cut", sure)
        return
    charts: dict[str, Block] = {}
    rows: list[list[Text]] = []
    for row in order:
        name = f"delivery {ensemble.deliveries[row]}"
        peak = int(probability[row].argmax())
        curves = [
            Curve.steps("probability", ensemble.edges, probability[row]),
            Curve.steps("upper bound", ensemble.edges, high[row], CurveStyle.DASHED),
            Curve.steps("lower bound", ensemble.edges, low[row], CurveStyle.DASHED, colour_of="upper bound"),
        ]
        charts[name] = Chart(
            f"A cut at {name}", PERCENT, curves, note=f"The bounds hold with {CONFIDENCE:.0%} confidence."
        )
        figures = (Amount(float(one[row, peak]), PERCENT) for one in (probability, error, low, high))
        rows.append([name, instant(ensemble.edges[peak]), *figures])
    yield Picker("Delivery", charts)
    columns = ["Delivery", "Hour from", "Probability", "Standard error", "Lower bound", "Upper bound"]
    yield DataTable(columns, rows, "The likeliest hour of each delivery that is ever cut")
