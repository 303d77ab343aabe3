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
from gasservice.reports.verdicts import verdict_flag
from gasservice.reports.wording import MARGIN, PERCENT, GasUnits, duration_text
from gasservice.screening.costs import cost_of
from gasservice.screening.probabilities import CONFIDENCE, CutProbabilities
from gasservice.screening.results import ScenarioResult, ScenarioStatus, Survival
from gasservice.screening.scenarios import BaseCase

MAX_ROWS = 200  # the rest are in screen.csv
_COLUMNS = ("Scenario", "Plan", "Cut", "Firm gas cut", "Worst violation", "Survival", "First limit to break")
_MEANING = (
    "Cuts are those of the best plan for each scenario. Survival is the time until a limit breaks if nobody acts."
)


def screening_report(
    baseline: BaseCase,
    worst: Sequence[ScenarioResult],
    counts: Mapping[ScenarioStatus, int],
    odds: CutProbabilities | None,
) -> Page:
    """`worst` are the first findings, and `counts` are of all."""
    units, base, total = GasUnits(baseline.network.gas), cost_of(baseline.plan), sum(counts.values())
    facts = [
        Fact("Scenarios", f"{total:,}"),
        Fact("Base plan", verdict_flag(base.verdict)),
        Fact("Cut in the base plan", Amount(base.curtailed_kg, units.mass), "not subtracted from those below"),
    ]
    rest = f" These are the worst {len(worst)}, and screen.csv has all." if total > len(worst) else ""
    sections = [
        Section("Summary", [*screening_notices(worst, counts, units), Facts(facts)]),
        Section("Scenarios", [Paragraph(_MEANING + rest), results_table(worst, units, shown=20)]),
    ]
    if odds is not None:
        sections.append(Section("Probability of a cut", list(_odds_blocks(odds))))
    return Page(baseline.network.name, sections, ("A screening from ", baseline.plan.start, " to ", baseline.plan.end))


def screening_notices(
    worst: Sequence[ScenarioResult], counts: Mapping[ScenarioStatus, int], units: GasUnits
) -> Iterator[Notice]:
    if unanswered := sum(
        counts.get(status, 0) for status in (ScenarioStatus.FAILED, ScenarioStatus.CRASHED, ScenarioStatus.TIMED_OUT)
    ):
        yield Notice(Tone.ALARM, f"Failed or timed out: {unanswered:,}", "Any of them may be the worst.")
    if unverified := counts.get(ScenarioStatus.UNVERIFIED, 0):
        doubt = "Simulation contradicts their plans, so their cuts are only a guide."
        yield Notice(Tone.WARNING, f"Not verified: {unverified:,}", doubt)
    name, cost = next(((one.scenario, one.cost) for one in worst if one.cost), ("", None))
    if cost and cost.curtailed_kg:
        total, firm = Amount(cost.curtailed_kg, units.mass), Amount(cost.firm_curtailed_kg, units.mass)
        share = (", of which ", firm, " is firm.") if cost.firm_curtailed_kg else ", none of it firm."
        yield Notice(Tone.WARNING, f"The worst is {name}", ("It cuts ", total, share))


def results_table(findings: Sequence[ScenarioResult], units: GasUnits, *, shown: int) -> DataTable:
    return DataTable(_COLUMNS, [_row(finding, units) for finding in findings], "Worst first", shown)


def survival_text(survival: Survival) -> str:
    return "holds" if math.isinf(survival.seconds) else duration_text(timedelta(seconds=survival.seconds))


def _row(finding: ScenarioResult, units: GasUnits) -> list[Text]:
    cost, survival = finding.cost, finding.survival
    figures = (cost.curtailed_kg, cost.firm_curtailed_kg, cost.worst_violation_pa) if cost else (math.nan,) * 3
    outcome: Text = Badge(Tone.ALARM, finding.status.capitalize()), " ", units.restated(finding.message)
    return [
        finding.scenario,
        verdict_flag(cost.verdict) if cost and finding.is_complete else outcome,
        *map(Amount, figures, (units.mass, units.mass, MARGIN)),
        *((survival_text(survival), survival.limit) if survival else ("unknown", "")),
    ]


def _odds_blocks(odds: CutProbabilities) -> Iterator[Block]:
    left_out = f" Another {odds.unanswered:,} have no plan, and are left out." if odds.unanswered else ""
    yield Paragraph(f"The share of {odds.members:,} forecasts with errors in which a delivery is cut.{left_out}")
    probability, error, (low, high) = odds.probability, odds.standard_error, odds.interval
    order = [row for row in np.argsort(-probability.max(axis=1), kind="stable").tolist() if odds.cuts[row].any()]
    if not order:
        bound = Amount(float(high.max(initial=0)), PERCENT)
        sure = f"With {CONFIDENCE:.0%} confidence, the probability at any one delivery and hour is below ", bound, "."
        yield Notice(Tone.GOOD, "No member is cut", sure)
        return
    charts, rows = dict[str, Block](), list[list[Text]]()
    for row in order:
        name, peak = f"delivery {odds.deliveries[row]}", int(probability[row].argmax())
        curves = [
            Curve.steps("probability", odds.edges, probability[row]),
            Curve.steps("upper bound", odds.edges, high[row], CurveStyle.DASHED),
            Curve.steps("lower bound", odds.edges, low[row], CurveStyle.DASHED, like="upper bound"),
        ]
        charts[name] = Chart(
            f"A cut at {name}", PERCENT, curves, note=f"The bounds hold with {CONFIDENCE:.0%} confidence."
        )
        figures = (Amount(float(one[row, peak]), PERCENT) for one in (probability, error, low, high))
        rows.append([name, instant(odds.edges[peak]), *figures])
    yield Picker("Delivery", charts)
    columns = ["Delivery", "Hour from", "Probability", "Standard error", "Lower bound", "Upper bound"]
    yield DataTable(columns, rows, "The likeliest hour of each delivery that is ever cut")
