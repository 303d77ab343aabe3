"""Settlements in words, for a terminal or a log."""

from collections.abc import Iterator

from gasservice.errors import listed
from powerlink.grid.flow_limits import limits_of
from powerlink.inputs.coupling import Coupling
from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.outputs.totals import DispatchAmounts, Totals
from powerlink.periods import ISO_FORMAT

_KG_PER_TONNE = 1000.0


def describe(settlement: Settlement, coupling: Coupling, time_format: str = ISO_FORMAT) -> str:
    """Return a line about a settlement, and one more for each thing that an operator must know."""
    ahead = DispatchAmounts.over_horizon(settlement)
    rounds = counted(settlement.rounds, "round")
    result = f"{settlement.mode} {settlement.verdict}" if settlement.ending is Ending.GRANTED else "NOT SETTLED"
    news = listed(settlement.updates) or ("a new cut" if settlement.reaction else "")
    cause = f" after {news}" if news else ""
    outlook = "the last dispatch is kept" if settlement.ending is Ending.NO_DISPATCH else f"ahead: {losses(ahead)}"
    lines = [f"{settlement.time:{time_format}}  {result}  {rounds}{cause}; {outlook}"]
    if settlement.alarm:
        until = "" if settlement.ending is Ending.NO_DISPATCH else " Only the periods before it are dispatched."
        lines.append(f"ALARM: {settlement.alarm}{until}")
    if settlement.message:
        lines.append(settlement.message)
    lines += coupling.profiles.expiry_warnings(settlement.time)
    if settlement.refused:
        lines.append(f"A file cannot be used, and its last good contents hold: {settlement.refused[0]}")
    for name, part in settlement.pipelines.items():
        lines += (f"{name}: {line}" if name else line for line in _plan_warnings(part))
    lines += _grid_warnings(settlement, time_format)
    return "\n  ".join([*lines, *_outage_warnings(settlement, coupling, time_format), *_stocks(settlement, coupling)])


def _plan_warnings(part: Settlement) -> Iterator[str]:
    if part.plan is not None and part.ending is Ending.GRANTED:
        if part.plan.provisional:
            yield "The pipeline's plan is provisional: it may cut more than it must, and commits no new gas."
        yield from (f"Alarm: {alarm.message}" for alarm in part.plan.alarms)


def _grid_warnings(settlement: Settlement, time_format: str) -> Iterator[str]:
    """Yield a line for the first forced unit, the first reserve shortfall and the first AC violation."""
    if forced := next((each for each in settlement.dispatch if each.forced_units), None):
        units = ", ".join(map(str, forced.forced_units))
        cause = "Lack of fuel" if forced.stocks else "Gas"
        when = f"{forced.period.start:{time_format}}"
        yield f"{cause} forces {units} down at {when}, against a ramp or a time to stay on."
    if short := next((each for each in settlement.dispatch if each.reserve_shortfall_mw), None):
        yield f"Reserve is {short.reserve_shortfall_mw:,.1f} MW short at {short.period.start:{time_format}}."
    if found := settlement.ac_violations:
        more = f", and {len(found) - 1:,} more" if len(found) > 1 else ""
        yield f"AC check at {found[0].period.start:{time_format}}: {found[0]}{more}."


def _outage_warnings(settlement: Settlement, coupling: Coupling, time_format: str) -> Iterator[str]:
    """Yield a line for what is out now, for the first buses that are cut off, and for the first new risk of a split."""
    if out := settlement.dispatch[0].out:
        yield f"Out of service: {listed(sorted(out))}."
    grid = coupling.grid
    lines = {}
    for each in reversed(settlement.dispatch):
        dc = grid.dc.without(each.out)
        when = f"{each.period.start:{time_format}}"
        if dead := sorted(grid.dc.nodes.keys() - dc.nodes):
            lines["dead"] = (
                f"Outages cut off bus {listed(dead)} at {when}. Load there is shed, and units there are off."
            )
        usual = limits_of(grid.dc, grid.contingencies).splitting
        if radial := [one for one in limits_of(dc, grid.contingencies).splitting if one not in usual]:
            lines["radial"] = f"From {when}, losing any of these as well would split the grid: {listed(radial)}."
    yield from lines.values()


def _stocks(settlement: Settlement, coupling: Coupling) -> Iterator[str]:
    """Yield a line for each tank that is drawn on, or ends short."""
    for inventory in (tank.inventory for tank in coupling.tanks):
        now = settlement.dispatch[0].opening_stocks[inventory.name].amount
        end = settlement.dispatch[-1].stocks[inventory.name]
        is_short = round(end) < round(inventory.final)
        if is_short or any(each.draws_per_h[inventory.name] for each in settlement.dispatch):
            short = f", short of the {inventory.final:,.0f} to keep" if is_short else ""
            yield f"{inventory.name} holds {now:,.0f} {inventory.measure}, and {end:,.0f} at the horizon's end{short}."


def describe_totals(totals: Totals) -> str:
    cycles = counted(totals.cycles, "cycle")
    return f"{cycles}: power cost {totals.amounts.power_cost:,.0f}, {losses(totals.amounts)}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 round" or "2 rounds"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def losses(amounts: DispatchAmounts) -> str:
    cut = f"{amounts.curtailed_kg / _KG_PER_TONNE:,.1f} t of" if round(amounts.curtailed_kg) else "no"
    shed = f"{amounts.unserved_mwh:,.1f} MWh of" if amounts.unserved_mwh else "no"
    return f"{cut} gas cut, {shed} load shed"
