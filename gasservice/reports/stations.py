"""What the compressors, regulators and valves do."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gasservice.network import Valve
from gasservice.network.series_set import SetPoint
from gasservice.network.set_points import IDLE_TOLERANCE
from gasservice.network.stations import Station
from gasservice.numerics.arrays import Array
from gasservice.pages import (
    Amount,
    Block,
    Chart,
    Curve,
    CurveStyle,
    DataTable,
    Panels,
    Paragraph,
    Picker,
    ReferenceLine,
    Section,
    Text,
)
from gasservice.physics.indexing import Output, Unknown
from gasservice.physics.limits import HIGH
from gasservice.reports.envelopes import envelope_diagrams
from gasservice.reports.limits import LimitSeries, chart_with_limits
from gasservice.reports.run import SimulatedRun
from gasservice.reports.wording import ENERGY, PERCENT, POWER, PRESSURE, RATIO

_MAX_CURVES = 7


def is_working(run: SimulatedRun, link: Station | Valve) -> NDArray[np.bool_]:
    """Return True for each time at which a station's ratio is not 1, or a valve is not fully open."""
    setting = run.ratio(link) if isinstance(link, Station) else run.input(link)
    return np.abs(setting - 1) > IDLE_TOLERANCE


def compressors_sections(run: SimulatedRun) -> list[Section]:
    """Return the section on compressors, or no section if the network has none."""
    if not (compressors := run.network.compressors):
        return []
    order = busiest_first(run)
    running = [i for i in order if is_working(run, compressors[i]).any()]
    overview: Block = Paragraph("No compressor runs.")
    if running:
        overview = Panels([all_ratios_chart(run, running), _power_chart(run, running)])
    columns = ["Compressor", "Energy", "Highest ratio", "Ratio limit", "Peak power", "Power limit", "Peak flow"]
    table = DataTable(columns, [_row(run, i) for i in order], shown=_MAX_CURVES)
    details = Picker("In detail", {str(compressors[i]): _details(run, i) for i in order})
    return [Section("Compressors", [overview, table, details])]


def busiest_first(run: SimulatedRun) -> list[int]:
    """Return the compressors' indices, with the one that uses the most energy first."""
    return list(map(int, np.argsort(-_energies_j(run), kind="stable")))


def all_ratios_chart(run: SimulatedRun, indices: Sequence[int], title: str = "Ratio") -> Chart:
    """Return a chart of the ratios of the compressors at the first few of these indices."""
    compressors = [run.network.compressors[i] for i in sorted(indices[:_MAX_CURVES])]
    note = f"The {len(compressors)} busiest of {len(indices)}." if len(indices) > len(compressors) else ""
    return Chart(
        title, RATIO, [run.curve(str(compressor), run.ratio(compressor)) for compressor in compressors], note=note
    )


def ratio_chart(run: SimulatedRun, station: Station) -> Chart:
    """Return a chart of a station's ratio between its limits."""
    curve = run.curve("ratio", run.ratio(station))
    return chart_with_limits(f"Ratio of {station}", RATIO, curve, run.limits.on_ratio(station))


def valve_chart(run: SimulatedRun, valve: Valve) -> Chart:
    """Return a chart of how far a valve is open."""
    return Chart(f"Position of {valve}", PERCENT, [run.curve("open", run.input(valve))], [ReferenceLine("shut", 0.0)])


def _power_chart(run: SimulatedRun, running: Sequence[int]) -> Chart:
    compressors = run.network.compressors
    power = run.prediction.compressor_power_w
    curves = [run.curve(str(compressors[i]), power[:, i], CurveStyle.STACKED) for i in sorted(running[:_MAX_CURVES])]
    if others := running[_MAX_CURVES:]:
        curves.append(run.curve("the others", power[:, others].sum(axis=1), CurveStyle.STACKED))
    return Chart("Power, stacked", POWER, curves)


def _details(run: SimulatedRun, index: int) -> Panels:
    compressor = run.network.compressors[index]
    prediction = run.prediction
    power = run.curve("power", prediction.compressor_power_w[:, index], colour_of="ratio")
    flow = run.curve("flow", prediction.compressor_flow_kg_per_s[:, index], colour_of="ratio")
    max_power = run.limits.on(Output.POWER, compressor)[HIGH]
    max_flow = run.limits.on(Unknown.LINK_FLOW, compressor)[HIGH]
    return Panels(
        [
            ratio_chart(run, compressor),
            *_set_point_charts(run, compressor),
            *envelope_diagrams(run, index),
            chart_with_limits(f"Power of {compressor}", POWER, power, _if_near(max_power, power)),
            chart_with_limits(f"Flow through {compressor}", run.units.flow, flow, _if_near(max_flow, flow)),
        ]
    )


def _set_point_charts(run: SimulatedRun, station: Station) -> list[Chart]:
    """Return a chart of a station's two pressures with their set points, or no chart if it has none of those."""
    pressures = []
    set_points = []
    for held, junction in ((SetPoint.DISCHARGE, station.to_junction), (SetPoint.SUCTION, station.from_junction)):
        pressures.append(run.curve(held.value, run.pressure_pa(junction)))
        if series := run.schedule.series.get(held.key(station)):
            values = series.at(run.times)
            set_points.append(run.curve(f"{held} set point", values, CurveStyle.DASHED, colour_of=held.value))
    return [Chart(f"Pressures at {station}", PRESSURE, [*pressures, *set_points])] if set_points else []


def _if_near(maximum: LimitSeries, curve: Curve) -> dict[int, LimitSeries]:
    """Return a maximum to draw, except while it is so far above a curve that it would flatten it."""
    near = maximum.hidden_above(3 * curve.values.max())
    return {HIGH: near} if np.isfinite(near.values).any() else {}


def _row(run: SimulatedRun, index: int) -> list[Text]:
    compressor = run.network.compressors[index]
    prediction = run.prediction
    return [
        compressor.id,
        Amount(_energies_j(run)[index], ENERGY),
        Amount(run.ratio(compressor).max(), RATIO),
        run.limits.on_ratio(compressor)[HIGH].text(RATIO),
        Amount(prediction.compressor_power_w[:, index].max(), POWER),
        run.limits.on(Output.POWER, compressor)[HIGH].text(POWER),
        Amount(np.abs(prediction.compressor_flow_kg_per_s[:, index]).max(), run.units.flow),
    ]


def _energies_j(run: SimulatedRun) -> Array:
    return np.asarray(np.trapezoid(run.prediction.compressor_power_w, run.times, axis=0))
