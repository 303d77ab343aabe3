"""The summary at the top of a page, in words: whether a plan is safe, who is cut, and any alarm."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gasservice.network.display import joined
from gasservice.pages import Amount, Badge, Fact, Notice, Text, Tone
from gasservice.planning import Alarm, AlarmKind, Curtailment, Mode, Plan, Verdict, Verification
from gasservice.reports.grants import VisibleGrants, key_of, name_of
from gasservice.reports.run import SimulatedRun
from gasservice.reports.wording import ENERGY, MARGIN, PERCENT, GasUnits, joined_names


class _VerdictWording(NamedTuple):
    tone: Tone
    headline: str
    explanation: str


_VERDICTS = {
    Verdict.VERIFIED: _VerdictWording(Tone.GOOD, "Verified", "In simulation, every limit holds within its tolerance"),
    Verdict.RECOVERING: _VerdictWording(
        Tone.WARNING,
        "Not verified: recovering",
        "The network starts outside a limit, and comes back",
    ),
    Verdict.LEAST_VIOLATION: _VerdictWording(
        Tone.ALARM,
        "Not verified: limits broken",
        "No plan holds them, and this breaks them least",
    ),
    Verdict.FAILED: _VerdictWording(Tone.ALARM, "Not verified: failed", "Simulation does not bear the plan out"),
}
_ALARMS_SHOWN = 3  # of each kind


def verdict_badge(verdict: Verdict) -> Badge:
    """Return a verdict in a few words, for a table."""
    wording = _VERDICTS[verdict]
    return Badge(wording.tone, wording.headline)


def verdict_notice(verdict: Verdict, ending: Text = ".") -> Notice:
    """Return the notice that explains a verdict. `ending` completes its sentence, and may add more."""
    wording = _VERDICTS[verdict]
    return Notice(wording.tone, wording.headline, (wording.explanation, ending))


def provisional_notices(plan: Plan) -> Iterator[Notice]:
    """Yield a notice that a plan is provisional, if it is."""
    if plan.provisional:
        explanation = "This plan was made by simulation alone, so it may cut and compress more than is needed."
        yield Notice(Tone.WARNING, "Provisional", explanation)


def worst_violation(verification: Verification, units: GasUnits) -> Text:
    """Return a sentence on the worst violation, with a leading space, or nothing if every limit holds."""
    if not verification.violations:
        return ""
    worst, *others = verification.violations
    count = f", and {len(others)} more {'limits are' if others[1:] else 'limit is'} broken" if others else ""
    excess = units.excess(worst.limit, worst.excess)
    return " The ", units.limit_text(worst.limit), " is broken by ", excess, " on ", worst.time, count, "."


def cut_notices(grants: VisibleGrants) -> Iterator[Notice]:
    """Yield a notice of how much is cut, where, when and why, if anything is."""
    if not grants.cuts:
        return
    cuts = sorted(grants.cuts, key=lambda cut: -cut.curtailed_kg)
    who = joined_names(list(dict.fromkeys(name_of(key_of(cut)) for cut in cuts)))
    first = min(cut.start for cut in cuts)
    last = max(cut.end for cut in cuts)
    amount = Amount(grants.curtailed_kg, grants.units.mass)
    why = "The largest cut is" if cuts[1:] else "It is", " caused by the ", grants.cause_of(cuts[0]), "."
    yield Notice(Tone.WARNING, "Gas is cut", (amount, f" at {who}, between ", first, " and ", last, ". ", why))


def alarm_notices(alarms: Sequence[Alarm], units: GasUnits) -> Iterator[Notice]:
    """Yield a notice for each kind of alarm. A broken limit is left to the verdict's notice, which names it."""
    for kind in dict.fromkeys(alarm.kind for alarm in alarms if alarm.kind is not AlarmKind.LIMIT_BROKEN):
        messages = [alarm.message for alarm in alarms if alarm.kind is kind]
        more = f" There are {len(messages) - _ALARMS_SHOWN} more." if messages[_ALARMS_SHOWN:] else ""
        headline = f"Alarm: {kind.replace('_', ' ').lower()}"
        yield Notice(Tone.ALARM, headline, units.message_text(joined(messages[:_ALARMS_SHOWN]) + more))


def mode_of(cuts: Sequence[Curtailment]) -> Mode:
    """Return the mode that a reader who sees these cuts is shown: MLS if there are any, and otherwise ETC."""
    return Mode.MLS if cuts else Mode.ETC


def mode_fact(grants: VisibleGrants, *, own: bool = False) -> Fact:
    """Return the plan's mode as a headline figure. `own` says that the grants are the reader's alone."""
    uncut = "none of your gas is cut" if own else "nothing is cut"
    return Fact("Mode", mode_of(grants.cuts), "minimum load shedding" if grants.cuts else uncut)


def margin_fact(verification: Verification) -> Fact:
    """Return the least pressure margin as a headline figure."""
    tolerance = "the tolerance is ", Amount(verification.pressure_tolerance_pa, MARGIN)
    return Fact("Least pressure margin", Amount(verification.least_margin_pa, MARGIN), tolerance)


def run_facts(run: SimulatedRun) -> list[Fact]:
    """Return the headline figures of a run: its least margin, its compression energy and its line pack."""
    first, last = run.prediction.line_pack_kg[[0, -1]]
    change = (Amount(last / first - 1, PERCENT, signed=True), " by the end") if first else ""
    return [
        margin_fact(run.verification),
        Fact("Compression", Amount(run.compression_energy_j, ENERGY)),
        Fact("Line pack", Amount(first, run.units.inventory), change),
    ]
