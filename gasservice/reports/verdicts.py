"""What comes first, in words: whether a plan is safe, who is cut, and any alarm."""

from collections.abc import Iterator, Sequence

from gasservice.network.display import joined
from gasservice.pages import Amount, Badge, Fact, Notice, Text, Tone
from gasservice.planning import Alarm, AlarmKind, Curtailment, Mode, Verdict, Verification
from gasservice.reports.grants import VisibleGrants, key_of, name_of
from gasservice.reports.run import SimulatedRun
from gasservice.reports.wording import ENERGY, MARGIN, PERCENT, GasUnits, joined_names

_VERDICTS = {
    Verdict.VERIFIED: (Tone.GOOD, "Verified", "In simulation, every limit holds within its tolerance"),
    Verdict.RECOVERING: (
        Tone.WARNING,
        "Not verified: recovering",
        "The network starts outside a limit, and comes back",
    ),
    Verdict.LEAST_VIOLATION: (
        Tone.ALARM,
        "Not verified: limits broken",
        "No plan holds them, and this breaks them least",
    ),
    Verdict.FAILED: (Tone.ALARM, "Not verified: failed", "Simulation does not bear the plan out"),
}
_ALARMS_SHOWN = 3  # of each kind


def verdict_flag(verdict: Verdict) -> Badge:
    return Badge(*_VERDICTS[verdict][:2])


def verdict_notice(verdict: Verdict, more: Text = ".") -> Notice:
    """`more` goes on from the sentence that explains the verdict, and ends it."""
    tone, headline, meaning = _VERDICTS[verdict]
    return Notice(tone, headline, (meaning, more))


def worst_violation(verification: Verification, units: GasUnits) -> Text:
    """A sentence with a leading space, or nothing if every limit holds."""
    if not verification.violations:
        return ""
    worst, *others = verification.violations
    count = f", and {len(others)} more {'limits are' if others[1:] else 'limit is'} broken" if others else ""
    excess = units.excess(worst.limit, worst.excess)
    return " The ", units.bound(worst.limit), " is broken by ", excess, " on ", worst.time, count, "."


def cut_notices(grants: VisibleGrants) -> Iterator[Notice]:
    if not grants.cuts:
        return
    cuts = sorted(grants.cuts, key=lambda cut: -cut.curtailed_kg)
    who = joined_names(list(dict.fromkeys(name_of(key_of(cut)) for cut in cuts)))
    first, last = min(cut.start for cut in cuts), max(cut.end for cut in cuts)
    amount = Amount(grants.curtailed_kg, grants.units.mass)
    why = "The largest cut is" if cuts[1:] else "It is", " caused by the ", grants.cause_of(cuts[0]), "."
    yield Notice(Tone.WARNING, "Gas is cut", (amount, f" at {who}, between ", first, " and ", last, ". ", why))


def alarm_notices(alarms: Sequence[Alarm], units: GasUnits) -> Iterator[Notice]:
    """One for each kind. A broken limit is left to the verdict, which names it."""
    for kind in dict.fromkeys(alarm.kind for alarm in alarms if alarm.kind is not AlarmKind.LIMIT_BROKEN):
        messages = [alarm.message for alarm in alarms if alarm.kind is kind]
        more = f" There are {len(messages) - _ALARMS_SHOWN} more." if messages[_ALARMS_SHOWN:] else ""
        headline = f"Alarm: {kind.replace('_', ' ').lower()}"
        yield Notice(Tone.ALARM, headline, units.restated(joined(messages[:_ALARMS_SHOWN]) + more))


def mode_of(cuts: Sequence[Curtailment]) -> Mode:
    return Mode.MLS if cuts else Mode.ETC


def mode_fact(grants: VisibleGrants, *, own: bool = False) -> Fact:
    """If `own`, the grants are only the reader's."""
    uncut = "none of your gas is cut" if own else "nothing is cut"
    return Fact("Mode", mode_of(grants.cuts), "minimum load shedding" if grants.cuts else uncut)


def margin_fact(check: Verification) -> Fact:
    tolerance = "the tolerance is ", Amount(check.pressure_tolerance_pa, MARGIN)
    return Fact("Least pressure margin", Amount(check.least_margin_pa, MARGIN), tolerance)


def run_facts(run: SimulatedRun) -> list[Fact]:
    first, last = run.prediction.line_pack_kg[[0, -1]]
    change = (Amount(last / first - 1, PERCENT, signed=True), " by the end") if first else ""
    return [
        margin_fact(run.verification),
        Fact("Compression", Amount(run.compression_energy_j, ENERGY)),
        Fact("Line pack", Amount(first, run.units.stock), change),
    ]
