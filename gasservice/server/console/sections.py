"""The sections under the status. They are made once for each revision and audience, in a worker process."""

from gasservice.network import Gas
from gasservice.operations.contingencies.screener import Screening
from gasservice.operations.cycles.outcomes import FailedCycle, FailureReason, PublishedPlan, Trigger
from gasservice.operations.cycles.plan_parts import PlanSummary
from gasservice.pages import Amount, Badge, Block, DataTable, Paragraph, Section, Text, Tone
from gasservice.reports.changes import ComparedPlan, changes_block
from gasservice.reports.sections import grant_sections, plan_sections
from gasservice.reports.verdicts import mode_of, verdict_badge
from gasservice.reports.wording import ENERGY, MARGIN, GasUnits
from gasservice.server.access.callers import Caller
from gasservice.server.console.contingencies import contingencies_sections
from gasservice.server.console.history import CycleHistory, cuts_for, grants_for
from gasservice.server.console.tracking import sensor_section

_TRIGGERS = {Trigger.STARTUP: "start-up", Trigger.FORECAST: "new forecast"}  # the others go by their own names
_REASONS = {
    FailureReason.NO_PLAN: "No plan was found.",
    FailureReason.WORSE_THAN_PLAN_IN_FORCE: "The new plan was worse than the one in force.",
    FailureReason.DEADLINE: "The solver ran out of time.",
    FailureReason.CRASH: "The solver crashed.",
}


def sections_for(caller: Caller, history: CycleHistory, screening: Screening | None, gas: Gas) -> list[Section]:
    """Return a caller's sections. A shipper gets only its deliveries, as pressures would tell what others take."""
    sections = []
    if history.in_force is not None:
        plan = history.in_force.plan
        sections += grant_sections(grants_for(caller, plan)) if caller.is_shipper else plan_sections(plan)
    if history.in_force is not None and history.sensors and not caller.is_shipper:
        sections.append(sensor_section(history.sensors, history.in_force.plan.initial_state, GasUnits(gas)))
    sections += contingencies_sections(caller, screening, gas)
    if history.recent:
        sections.append(Section("Recent plans", [*_changes(caller, history), _cycles(caller, history, gas)]))
    return sections


def failure_text(failure: FailedCycle, caller: Caller, units: GasUnits) -> Text:
    """Return why a cycle failed. A shipper gets only the reason, as the message may tell where others draw gas."""
    return _REASONS[failure.reason] if caller.is_shipper else units.message_text(failure.message)


def _changes(caller: Caller, history: CycleHistory) -> list[Block]:
    """Return the block that compares the plan in force with the one before it, if there are two."""
    old, new = history.replaced, history.in_force
    if old is None or new is None:
        return []
    start = max(old.plan.start, new.plan.start)
    end = min(old.plan.end, new.plan.end)
    if start >= end:
        return [Paragraph(f"Plan {new.cycle.revision} shares no time with the plan before it.")]
    return [changes_block(_compared(caller, old), _compared(caller, new), start, end)]


def _compared(caller: Caller, published: PublishedPlan) -> ComparedPlan:
    schedule = None if caller.is_shipper else published.plan.schedule
    return ComparedPlan(f"Plan {published.cycle.revision}", grants_for(caller, published.plan), schedule)


def _cycles(caller: Caller, history: CycleHistory, gas: Gas) -> DataTable:
    columns = ["Revision", "Time", "Started by", "Outcome", "Mode", "Cut"]
    if not caller.is_shipper:
        columns += ["Least margin", "Compression"]
    rows = [_cycle_row(caller, outcome, GasUnits(gas)) for outcome in history.recent]
    return DataTable(
        columns, [[*row, *[""] * (len(columns) - len(row))] for row in rows], "Cycles, newest first", shown=5
    )


def _cycle_row(caller: Caller, outcome: PlanSummary | FailedCycle, units: GasUnits) -> list[Text]:
    cycle = outcome.cycle
    row: list[Text] = [str(cycle.revision), cycle.time, _TRIGGERS.get(cycle.trigger, cycle.trigger.lower())]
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
