"""The pages that `plan` and `simulate` write as report.html."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from gasservice.network.times import instant
from gasservice.pages import Block, Facts, Notice, Page, Section, Text, Tone
from gasservice.physics import Trajectory
from gasservice.planning import Curtailment, Plan, Verification
from gasservice.reports.grants import VisibleGrants
from gasservice.reports.line_pack import line_pack_section
from gasservice.reports.loads import loads_sections
from gasservice.reports.pressures import pressures_section
from gasservice.reports.run import SimulatedRun
from gasservice.reports.sections import plan_sections, warnings_sections
from gasservice.reports.stations import compressors_sections
from gasservice.reports.verdicts import (
    alarm_notices,
    cut_notices,
    mode_fact,
    run_facts,
    verdict_notice,
    worst_violation,
)


def plan_report(plan: Plan) -> Page:
    """The page of a plan, for `gasservice.pages.write_report`."""
    run, grants = SimulatedRun.of_plan(plan), VisibleGrants.of(plan)
    summary: list[Block] = [
        verdict_notice(plan.verdict, (".", worst_violation(plan.verification, run.units))),
        *alarm_notices(plan.alarms, run.units),
        *cut_notices(grants),
        Facts([mode_fact(grants), *run_facts(run)]),
    ]
    subtitle = _span("A periodic plan" if plan.periodic else "A plan", run)
    return Page(
        run.network.name,
        [Section("Summary", summary), *plan_sections(plan)],
        subtitle,
        _worst_time(run, plan.curtailments),
    )


def simulation_report(trajectory: Trajectory, verification: Verification, *, warnings: Sequence[str] = ()) -> Page:
    """The page of a simulation, for `gasservice.pages.write_report`."""
    run = SimulatedRun.of_simulation(trajectory, verification)
    outcome = Notice(Tone.GOOD, "Every limit holds")
    if verification.violations:
        outcome = Notice(Tone.ALARM, "Limits are broken", worst_violation(verification, run.units))
    sections = [
        Section("Summary", [outcome, Facts(run_facts(run))]),
        pressures_section(run),
        *loads_sections(run),
        *compressors_sections(run),
        line_pack_section(run),
        *warnings_sections(warnings, run.units),
    ]
    return Page(run.network.name, sections, _span("A simulation", run), _worst_time(run))


def _span(what: str, run: SimulatedRun) -> Text:
    return f"{what} from ", run.schedule.start, " to ", run.schedule.end


def _worst_time(run: SimulatedRun, cuts: Sequence[Curtailment] = ()) -> datetime:
    """When a limit is broken most, or else the least margin to a minimum pressure, within a cut if there is one."""
    if run.verification.violations:
        return run.verification.violations[0].time
    in_cut = np.zeros(len(run.times), bool)
    for cut in cuts:
        in_cut |= (cut.start.timestamp() < run.times) & (run.times < cut.end.timestamp())
    return instant(run.times[np.lexsort((run.margins_pa[0][:, run.watched].min(axis=1), ~in_cut))[0]])
