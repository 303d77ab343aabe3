"""The pages that `plan` and `simulate` write as report.html."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from gasservice.network.times import instant
from gasservice.pages import Block, Facts, Notice, Page, Section, Text, Tone
from gasservice.physics import Trajectory
from gasservice.planning import Curtailment, Plan, Verification
from gasservice.reports.costs import cost_facts
from gasservice.reports.grants import VisibleGrants
from gasservice.reports.line_pack import line_pack_section
from gasservice.reports.loads import loads_sections
from gasservice.reports.outages import outage_notices, outages_sections, overlapping
from gasservice.reports.pressures import pressures_section
from gasservice.reports.run import SimulatedRun
from gasservice.reports.sections import grant_sections, plan_sections, warnings_sections
from gasservice.reports.stations import compressors_sections
from gasservice.reports.verdicts import (
    alarm_notices,
    cut_notices,
    mode_fact,
    provisional_notices,
    run_facts,
    verdict_badge,
    verdict_notice,
    worst_violation,
)


def plan_report(plan: Plan) -> Page:
    """Return the report of a plan: its verdict, pressures, cuts, deliveries, compressors and line pack.

    Args:
        plan: The plan, which need not be verified.

    Returns:
        A page for `write_report`. It opens at the time of the worst violation, or else of the least margin.
    """
    run = SimulatedRun.of_plan(plan)
    grants = VisibleGrants.of(plan)
    summary: list[Block] = [
        verdict_notice(plan.verdict, (".", worst_violation(plan.verification, run.units))),
        *provisional_notices(plan),
        *alarm_notices(plan.alarms, run.units),
        *cut_notices(grants),
        *_outage_notices(run),
        Facts([mode_fact(grants), *run_facts(run), *cost_facts(plan)]),
    ]
    subtitle = _span("A periodic plan" if plan.periodic else "A plan", run)
    return Page(
        run.network.name,
        [
            Section("Summary", summary),
            *plan_sections(plan, ("The plan from ", plan.start, " ", verdict_badge(plan.verdict))),
            *_outages(run),
            *warnings_sections(plan.warnings, run.units),
        ],
        subtitle,
        _worst_time(run, plan.curtailments),
    )


def grants_report(plan: Plan, grants: VisibleGrants) -> Page:
    """Return the report of a plan for a reader who may see only these grants."""
    notices = [verdict_notice(plan.verdict), *provisional_notices(plan), *cut_notices(grants)]
    summary = Section("Summary", [*notices, Facts([mode_fact(grants, own=True)])])
    subtitle = "A plan from ", plan.start, " to ", plan.end
    return Page(plan.initial_state.mesh.network.name, [summary, *grant_sections(grants)], subtitle)


def simulation_report(trajectory: Trajectory, verification: Verification, *, warnings: Sequence[str] = ()) -> Page:
    """Return the report of a simulation: its broken limits, pressures, loads, compressors and line pack.

    Args:
        trajectory: The result of `simulate`.
        verification: The result of `verify` for that trajectory.
        warnings: Sentences to list at the end of the report, such as those from reading the files.

    Returns:
        A page for `write_report`. It opens at the time of the worst violation, or else of the least margin.
    """
    run = SimulatedRun.of_simulation(trajectory, verification)
    outcome = Notice(Tone.GOOD, "Every limit holds")
    if verification.violations:
        outcome = Notice(Tone.ALARM, "Limits are broken", worst_violation(verification, run.units))
    sections = [
        Section("Summary", [outcome, *_outage_notices(run), Facts(run_facts(run))]),
        pressures_section(run),
        *loads_sections(run),
        *compressors_sections(run),
        line_pack_section(run),
        *_outages(run),
        *warnings_sections(warnings, run.units),
    ]
    return Page(run.network.name, sections, _span("A simulation", run), _worst_time(run))


def _outage_notices(run: SimulatedRun) -> Iterator[Notice]:
    schedule = run.schedule
    return outage_notices(overlapping(schedule.outages, schedule.start, schedule.end), schedule.start, run.units)


def _outages(run: SimulatedRun) -> list[Section]:
    outages = [outage for outage in run.schedule.outages if outage.span_s[1] > run.times[0]]
    return outages_sections(outages, outages, run.schedule.end, run.units)


def _span(what: str, run: SimulatedRun) -> Text:
    return f"{what} from ", run.schedule.start, " to ", run.schedule.end


def _worst_time(run: SimulatedRun, cuts: Sequence[Curtailment] = ()) -> datetime:
    """Return the time of the worst violation, or else of the least margin to a minimum, within a cut if any."""
    if run.verification.violations:
        return run.verification.violations[0].time
    in_cut = np.zeros(len(run.times), bool)
    for cut in cuts:
        in_cut |= (cut.start.timestamp() < run.times) & (run.times < cut.end.timestamp())
    to_minimum_pa, _ = run.margins_pa
    least_margin_pa = to_minimum_pa[:, run.is_monitored].min(axis=1)
    worst_first = np.lexsort((least_margin_pa, ~in_cut))
    return instant(run.times[worst_first[0]])
