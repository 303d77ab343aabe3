"""Settlements in words, for a terminal or a log."""

from collections.abc import Iterator

from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.outputs.totals import DispatchAmounts, Totals
from powerlink.periods import ISO_FORMAT

_KG_PER_TONNE = 1000.0


def describe(settlement: Settlement, time_format: str = ISO_FORMAT) -> str:
    """Return a line about a settlement, and one more for each thing that an operator must know."""
    ahead = DispatchAmounts.over_horizon(settlement)
    rounds = counted(settlement.rounds, "round")
    result = f"{settlement.mode} {settlement.verdict}" if settlement.ending is Ending.GRANTED else "NOT SETTLED"
    cause = " after a new cut" if settlement.reaction else ""
    lines = [f"{settlement.time:{time_format}}  {result}  {rounds}{cause}; ahead: {_losses(ahead)}"]
    if settlement.message:
        lines.append(settlement.message)
    if settlement.plan is not None and settlement.ending is Ending.GRANTED:
        if settlement.plan.provisional:
            lines.append("The pipeline's plan is provisional: it may cut more than it must, and commits no new gas.")
        lines += (f"Alarm: {alarm.message}" for alarm in settlement.plan.alarms)
    return "\n  ".join([*lines, *_grid_warnings(settlement, time_format)])


def _grid_warnings(settlement: Settlement, time_format: str) -> Iterator[str]:
    """Yield a line for the first forced unit, the first reserve shortfall and the first AC violation."""
    if forced := next((each for each in settlement.dispatch if each.forced_units), None):
        units = ", ".join(map(str, forced.forced_units))
        yield f"Gas forces {units} down at {forced.period.start:{time_format}}, against a ramp or a time to stay on."
    if short := next((each for each in settlement.dispatch if each.reserve_shortfall_mw), None):
        yield f"Reserve is {short.reserve_shortfall_mw:,.1f} MW short at {short.period.start:{time_format}}."
    if found := settlement.ac_violations:
        more = f", and {len(found) - 1:,} more" if len(found) > 1 else ""
        yield f"AC check at {found[0].period.start:{time_format}}: {found[0]}{more}."


def describe_totals(totals: Totals) -> str:
    cycles = counted(totals.cycles, "cycle")
    return f"{cycles}: power cost {totals.amounts.power_cost:,.0f}, {_losses(totals.amounts)}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 round" or "2 rounds"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _losses(amounts: DispatchAmounts) -> str:
    cut = f"{amounts.curtailed_kg / _KG_PER_TONNE:,.1f} t of" if round(amounts.curtailed_kg) else "no"
    shed = f"{amounts.unserved_mwh:,.1f} MWh of" if amounts.unserved_mwh else "no"
    return f"{cut} gas cut, {shed} load shed"
