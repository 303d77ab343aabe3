"""The sections under the status. They are made once for each scene and audience, in a worker process."""

from gasservice.operations.cycles.outcomes import FailedCycle, FailureReason, Outlook, PublishedPlan, Trigger
from gasservice.operations.cycles.plan_parts import PlanSummary
from gasservice.pages import Amount, Badge, Block, DataTable, Paragraph, Section, Text, Tone
from gasservice.reports.changes import changes_block
from gasservice.reports.outages import outages_sections
from gasservice.reports.pressures import map_and_charts, violation_tables
from gasservice.reports.run import SimulatedRun
from gasservice.reports.sections import grant_sections, plan_sections, warnings_sections
from gasservice.reports.verdicts import mode_of, verdict_badge
from gasservice.reports.wording import ENERGY, MARGIN, GasUnits
from gasservice.server.access.callers import Caller
from gasservice.server.access.visible import compared_for, cuts_for, grants_for
from gasservice.server.console.contingencies import contingencies_sections
from gasservice.server.console.history import CycleHistory, LastChange
from gasservice.server.console.scene import Scene
from gasservice.server.console.sensors import sensors_sections

_TRIGGERS = {Trigger.STARTUP: "start-up", Trigger.FORECAST: "new forecast"}  # the others go by their own names
_REASONS = {
    FailureReason.NO_PLAN: "No plan was found.",
    FailureReason.WORSE_THAN_PLAN_IN_FORCE: "The new plan was worse than the one in force.",
    FailureReason.DEADLINE: "The solver ran out of time.",
    FailureReason.CRASH: "The solver crashed.",
}


def sections_for(caller: Caller, history: CycleHistory, scene: Scene) -> list[Section]:
    """Return a caller's sections. A shipper gets only its deliveries, as pressures would tell what others take."""
    units = GasUnits(scene.gas)
    in_force = history.in_force
    plan = in_force and in_force.plan
    outages = list(filter(caller.sees_outage, scene.outages))
    sections = [] if caller.is_shipper else _outlook_sections(scene.broken_outlook, units)
    sections += _change_sections(caller, history, units)
    if in_force and caller.is_shipper:
        sections += grant_sections(grants_for(caller, in_force.plan))
    elif in_force:
        sections += plan_sections(in_force.plan, _plan_name(in_force, scene), outages)
    sections += outages_sections(outages, plan.schedule.outages if plan else (), plan.end if plan else None, units)
    if in_force and not caller.is_shipper:
        sections += warnings_sections([*scene.file_warnings, *in_force.plan.warnings], units)
        sections += sensors_sections(scene, in_force, history.replaced)
    sections += contingencies_sections(caller, scene.screening, scene.gas)
    if history.recent:
        sections.append(Section("Recent plans", [_cycles(caller, history, units)]))
    return sections


def failure_text(failure: FailedCycle, caller: Caller, units: GasUnits) -> Text:
    """Return why a cycle failed. A shipper gets only the reason, as the message may tell where others draw gas."""
    return _REASONS[failure.reason] if caller.is_shipper else units.message_text(failure.message)


def _plan_name(in_force: PublishedPlan, scene: Scene) -> Text:
    plan = in_force.plan
    badge = verdict_badge(plan.verdict)
    if plan.verified and scene.broken_outlook:
        badge = Badge(Tone.ALARM, "No longer verified")
    return f"Plan {in_force.cycle.revision}, from ", plan.start, " ", badge


def _outlook_sections(outlook: Outlook | None, units: GasUnits) -> list[Section]:
    """Return the section on what the plan in force will now do. An outlook that was read from the store has no map."""
    if outlook is None or outlook.verification is None:
        return []
    meaning = "If nobody acts: the plan in force, simulated again from ", outlook.time, " with all that has arrived."
    blocks: list[Block] = [Paragraph(meaning), *violation_tables(outlook.verification, units, shown=10)]
    if run := outlook.run:
        simulated = SimulatedRun(run.initial_state, run.schedule, run.prediction, outlook.verification, run.energy_j)
        blocks.append(map_and_charts(simulated))
    return [Section("Outlook", blocks)]


def _change_sections(caller: Caller, history: CycleHistory, units: GasUnits) -> list[Section]:
    """Return the section on the last change. A shipper gets the newest, as what is routine tells of others' cuts."""
    change = history.last_change
    if caller.is_shipper:
        change = LastChange(history.replaced, history.in_force, 0) if history.replaced and history.in_force else None
    if change is None:
        return []
    old, new = (compared_for(caller, f"Plan {one.cycle.revision}", one.plan) for one in (change.old, change.new))
    cycle = change.new.cycle
    count = change.routine_count
    since = f" {count} routine {'plan has' if count == 1 else 'plans have'} followed it." if count else ""
    lead = f"{new.name} was made on ", cycle.time, f" ({_trigger_name(cycle.trigger)}).{since}"
    return [Section("What changed", [Paragraph(lead), changes_block(old, new, units)])]


def _trigger_name(trigger: Trigger) -> str:
    return _TRIGGERS.get(trigger, trigger.lower())


def _cycles(caller: Caller, history: CycleHistory, units: GasUnits) -> DataTable:
    columns = ["Revision", "Time", "Started by", "Outcome", "Mode", "Cut"]
    if not caller.is_shipper:
        columns += ["Least margin", "Compression"]
    rows = [_cycle_row(caller, outcome, units) for outcome in history.recent]
    return DataTable(
        columns, [[*row, *[""] * (len(columns) - len(row))] for row in rows], "Cycles, newest first", shown=5
    )


def _cycle_row(caller: Caller, outcome: PlanSummary | FailedCycle, units: GasUnits) -> list[Text]:
    cycle = outcome.cycle
    row: list[Text] = [str(cycle.revision), cycle.time, _trigger_name(cycle.trigger)]
    if isinstance(outcome, FailedCycle):
        return [*row, (Badge(Tone.ALARM, "Cycle failed"), " ", failure_text(outcome, caller, units))]
    verification = outcome.verification
    cuts = cuts_for(caller, outcome.curtailments)
    badge = verdict_badge(verification.verdict)
    row += [
        (badge, " ", Badge(Tone.WARNING, "Provisional")) if outcome.provisional else badge,
        mode_of(cuts),
        Amount(sum(cut.curtailed_kg for cut in cuts), units.mass),
    ]
    if not caller.is_shipper:
        row += [Amount(verification.least_margin_pa, MARGIN), Amount(outcome.compression_energy_j, ENERGY)]
    return row
