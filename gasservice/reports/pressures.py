"""Pressures against their limits: on the map, through time, and where they are tightest."""

from collections.abc import Sequence

import numpy as np

from gasservice.network import Outage
from gasservice.network.components import ComponentRef
from gasservice.network.times import instant
from gasservice.pages import Amount, Block, Chart, DataTable, Panels, Picker, ReferenceLine, Section, Text
from gasservice.physics.indexing import Unknown
from gasservice.planning import Curtailment, Verification
from gasservice.reports.limits import SIDE_NAMES, chart_with_limits
from gasservice.reports.network_map import network_map
from gasservice.reports.run import SimulatedRun
from gasservice.reports.stations import ratio_chart, valve_chart
from gasservice.reports.wording import MARGIN, PRESSURE, GasUnits


def pressures_section(run: SimulatedRun, cuts: Sequence[Curtailment] = (), declared: Sequence[Outage] = ()) -> Section:
    """Return the section on pressures. `cuts` and `declared` are as for `network_map`."""
    columns = ["Junction", "Least margin", "To its", "When", "Lowest", "Highest", "Minimum", "Maximum"]
    tightest = DataTable(columns, [_junction_row(run, i) for i in _tightest_first(run)], "Tightest junctions", shown=5)
    broken = violation_tables(run.verification, run.units)
    return Section("Pressures", [map_and_charts(run, cuts, declared), *broken, tightest])


def map_and_charts(run: SimulatedRun, cuts: Sequence[Curtailment] = (), declared: Sequence[Outage] = ()) -> Panels:
    """Return the map with its charts. The picker offers first the junctions whose limits cause the `cuts`."""
    network = run.network
    causes = {ComponentRef.of(cut.cause) for cut in cuts if cut.cause}
    offered = sorted(_tightest_first(run), key=lambda i: network.junctions[i].ref not in causes)
    charts = {str(network.junctions[i]): _junction_chart(run, i) for i in offered}
    charts |= {str(station): ratio_chart(run, station) for station in network.stations}
    charts |= {str(valve): valve_chart(run, valve) for valve in network.valves}
    beside: list[Block] = [Picker("Pick here or on the map", charts), margin_chart(run)]
    return Panels([network_map(run, cuts, declared), beside])


def margin_chart(run: SimulatedRun, title: str = "Least margin at any junction") -> Chart:
    """Return a chart of the least margin to a minimum pressure, and to a maximum, over the monitored junctions."""
    to_low, to_high = run.margins_pa[:, :, run.is_monitored].min(axis=2)
    curves = [run.curve("to maximum", to_high, colour_of="pressure"), run.curve("to minimum", to_low)]  # as on the map
    return Chart(title, MARGIN, curves, [ReferenceLine("limit", 0.0)])


def violation_tables(verification: Verification, units: GasUnits, shown: int = 5) -> list[DataTable]:
    """Return the table of broken limits, or no table if every limit holds."""
    rows: list[list[Text]] = [
        [units.limit_text(one.limit), units.excess(one.limit, one.excess), one.time] for one in verification.violations
    ]
    return [DataTable(["Limit", "Broken by", "Worst at"], rows, "Broken limits", shown)] if rows else []


def _tightest_first(run: SimulatedRun) -> list[int]:
    """Return the junctions' indices by their least margin, with those that are not monitored last."""
    return list(map(int, np.lexsort((run.margins_pa.min(axis=(0, 1)), ~run.is_monitored))))


def _junction_chart(run: SimulatedRun, index: int) -> Chart:
    junction = run.network.junctions[index]
    limits = {side: limit for side, limit in run.limits.on(Unknown.PRESSURE, junction).items() if limit.values.any()}
    curve = run.curve("pressure", run.prediction.junction_pressure_pa[:, index])
    return chart_with_limits(f"Pressure at {junction}", PRESSURE, curve, limits)


def _junction_row(run: SimulatedRun, index: int) -> list[Text]:
    junction = run.network.junctions[index]
    margins = run.margins_pa[:, :, index]
    side, row = np.unravel_index(margins.argmin(), margins.shape)
    pressures = run.prediction.junction_pressure_pa[:, index]
    return [
        junction.id if junction.slack_pressure_pa is None else f"{junction.id} (slack)",
        Amount(margins[side, row], MARGIN),
        SIDE_NAMES[int(side)],
        instant(run.times[row]),
        Amount(pressures.min(), PRESSURE),
        Amount(pressures.max(), PRESSURE),
        *(limit.text(PRESSURE) for limit in run.limits.on(Unknown.PRESSURE, junction).values()),
    ]
