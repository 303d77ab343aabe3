"""The top of the console, which says in words how things stand now. Each poll makes it anew, so keep it small."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from gasservice.operations.cycles.outcomes import FailedCycle, Outlook, PublishedPlan
from gasservice.operations.inputs.outage_registry import is_over
from gasservice.operations.scheduler import CycleScheduler
from gasservice.pages import Fact, Facts, Notice, Page, Section, Text, Tone
from gasservice.planning import Verdict
from gasservice.reports.costs import cost_facts
from gasservice.reports.outages import outage_notices
from gasservice.reports.verdicts import (
    alarm_notices,
    cut_notices,
    margin_fact,
    mode_fact,
    verdict_notice,
    worst_violation,
)
from gasservice.reports.wording import GasUnits, duration_text
from gasservice.server.access.callers import ANYONE, Caller
from gasservice.server.access.visible import grants_for
from gasservice.server.configuration.settings import ServiceSettings
from gasservice.server.console.history import CycleHistory
from gasservice.server.console.sections import failure_text
from gasservice.server.console.tracking import estimate_facts, estimate_notices
from gasservice.tables.times import zone_name


@dataclass(frozen=True)
class StatusPage:
    """The status that one caller sees at one time."""

    scheduler: CycleScheduler
    settings: ServiceSettings
    history: CycleHistory
    caller: Caller
    now: datetime

    def page(self) -> Page:
        """Return a page with the status as its only section. The browser adds the other sections to it."""
        clock = "Stepped clock at " if self.scheduler.is_stepped else "Now "
        who = "" if self.caller is ANYONE else f" · {self.caller.name} ({self.caller.role})"
        return Page(
            self.scheduler.replanner.network.name,
            [Section("Status", list(self._blocks()))],
            subtitle=(clock, self.now.replace(second=0), who),
            zone=zone_name(self.settings.time_zone),
            us_units=self.settings.reading.units == "us",
        )

    @property
    def _units(self) -> GasUnits:
        return GasUnits(self.scheduler.replanner.network.gas)

    def _blocks(self) -> Iterator[Notice | Facts]:
        journal = self.scheduler.journal
        in_force = journal.snapshot.in_force
        failure = self.history.failure
        if not journal.is_writer:
            yield Notice(Tone.WARNING, "Standby", "This instance does not hold the store. Open the one that does.")
            return
        if in_force is None:
            yield self._no_plan(failure)
        else:
            yield self._verdict(in_force, self.scheduler.lookout.outlook)
            yield from self._planning(in_force)
            yield from self._staleness(in_force, failure)
        if not journal.is_writable:
            yield Notice(Tone.ALARM, "The store cannot be written", "Until it can, there will be no new plan.")
        if in_force is None:
            yield Facts([self._next_cycle()])
            return
        grants = grants_for(self.caller, in_force.plan)
        yield from alarm_notices(list(filter(self.caller.sees_alarm, in_force.plan.alarms)), self._units)
        yield from cut_notices(grants)
        yield from self._outages(in_force)
        yield from self._extrapolation(in_force)
        yield from estimate_notices(journal.snapshot.kept, self.caller, self.now, self._units)
        yield Facts([mode_fact(grants, own=self.caller.is_shipper), *self._plan_facts(in_force)])

    def _no_plan(self, failure: FailedCycle | None) -> Notice:
        if failure is None:
            return Notice(Tone.NOTE, "No plan yet", "The first cycle is running. Its plan will appear here.")
        return Notice(Tone.ALARM, "No plan yet", self._failure_text(failure))

    def _verdict(self, in_force: PublishedPlan, outlook: Outlook | None) -> Notice:
        """Return the verdict's notice. As in the metrics, a plan is verified only if every simulation of it held."""
        plan = in_force.plan
        if self.now > plan.end:
            return Notice(Tone.ALARM, "Expired", ("The plan ended on ", plan.end, ", and its last day is repeating."))
        if outlook is None or outlook.verdict is Verdict.VERIFIED:
            if plan.verified and self.scheduler.lookout.is_overdue:
                return Notice(Tone.WARNING, "Not verified yet", "The plan is being simulated against new inputs.")
            broken = "" if self.caller.is_shipper else worst_violation(plan.verification, self._units)
            return verdict_notice(plan.verdict, (", until ", plan.end, ".") if plan.verified else (".", broken))
        found: Text = ""
        if not self.caller.is_shipper:
            verification = outlook.verification
            message = self._units.message_text(" " + outlook.message)
            found = worst_violation(verification, self._units) if verification else message
        caveat = "Simulated again from ", outlook.time, ", the plan cannot be shown to hold its limits.", found
        has_section = outlook.verification is not None and not self.caller.is_shipper
        lead = "The section Outlook shows this. The other" if has_section else "The"
        where = f" {lead} charts show the plan as it was made."
        return Notice(Tone.ALARM, "Not verified", (caveat, where))

    def _planning(self, in_force: PublishedPlan) -> Iterator[Notice]:
        """Yield a notice if the plan is provisional, and one if a cycle is running."""
        if in_force.plan.provisional:
            meaning = "It was made by simulation alone, so it may cut more gas than it must, and it commits no new gas."
            yield Notice(Tone.WARNING, "The plan is provisional", meaning)
        if (since := self.scheduler.running_since) is not None:
            meanwhile = f". Plan {in_force.cycle.revision} stays in force until a new one is published."
            yield Notice(Tone.NOTE, "A cycle is running", ("It is planning from ", since, meanwhile))

    def _staleness(self, in_force: PublishedPlan, failure: FailedCycle | None) -> Iterator[Notice]:
        """Yield a notice if the newest cycle failed, or if one is overdue."""
        due = self.settings.timetable.after(in_force.plan.start)
        if failure is not None:
            yield Notice(Tone.WARNING, "The plan is stale", self._failure_text(failure))
        elif self.now > due + self.settings.solver_deadline:
            yield Notice(Tone.WARNING, "The plan is stale", ("A cycle was due on ", due, ", and none has ended since."))

    def _outages(self, in_force: PublishedPlan) -> Iterator[Notice]:
        """Yield notices of the outages within the horizon. The section Outages has the later ones too."""
        outages = filter(self.caller.sees_outage, self.scheduler.journal.snapshot.forecasts.outages)
        end = max(in_force.plan.end, self.now)
        return outage_notices(
            [one for one in outages if one.start <= end and not is_over(one, self.now)], self.now, self._units
        )

    def _extrapolation(self, in_force: PublishedPlan) -> Iterator[Notice]:
        """Yield a notice if a forecast runs out within the plan. A shipper gets none, as it may be another's."""
        if (start := in_force.extrapolation_start) is None or self.caller.is_shipper:
            return
        tone, headline = (
            (Tone.WARNING, "A forecast has run out") if start <= self.now else (Tone.NOTE, "A forecast runs out")
        )
        yield Notice(
            tone, headline, ("From ", start, " on, the plan repeats a day of it. The section Warnings says which.")
        )

    def _failure_text(self, failure: FailedCycle) -> Text:
        return "The cycle of ", failure.cycle.time, " failed. ", failure_text(failure, self.caller, self._units)

    def _plan_facts(self, in_force: PublishedPlan) -> Iterator[Fact]:
        plan = in_force.plan
        lookout = self.scheduler.lookout
        outlook = lookout.outlook
        is_outdated = self.scheduler.journal.snapshot.forecasts.revision > in_force.cycle.forecast_revision
        forecasts = "forecasts have changed since" if is_outdated else "on the newest forecasts"
        yield Fact("In force", f"Plan {in_force.cycle.revision}", forecasts)
        yield Fact("Age", duration_text(self.now - plan.start), ("since ", plan.start))
        if outlook is not None or lookout.is_pending:
            seen = "newer inputs are next" if lookout.is_pending else "with all that has arrived"
            yield Fact("Last simulated", outlook.time if outlook else plan.start, seen)
        yield self._next_cycle()
        yield Fact("Committed until", plan.commitment_end, "later grants are indicative")
        if not self.caller.is_shipper:
            if newest := (outlook or plan).verification:
                yield margin_fact(newest)
            yield from cost_facts(plan)
            snapshot = self.scheduler.journal.snapshot
            yield from estimate_facts(snapshot.kept, self.scheduler.replanner.departure_pa(snapshot), self.now)

    def _next_cycle(self) -> Fact:
        due = self.scheduler.next_cycle_time()
        return Fact("Next cycle", f"in {duration_text(due - self.now)}", due)
