"""What the compressors, regulators and valves do."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gasservice.network import Valve
from gasservice.network.components import Station
from gasservice.numerics.arrays import Array
from gasservice.pages import (
    Amount,
    Block,
    Chart,
    CurveStyle,
    DataTable,
    Panels,
    Paragraph,
    Picker,
    ReferenceLine,
    Section,
    Text,
)
from gasservice.reports.run import SimulatedRun
from gasservice.reports.wording import ENERGY, PERCENT, POWER, RATIO

_IDLE_TOLERANCE = 1e-3  # a ratio this near 1 does no work worth showing
_MAX_CURVES = 7


def is_working(run: SimulatedRun, link: Station | Valve) -> NDArray[np.bool_]:
    """Return True for each time at which a station's ratio is not 1, or a valve is not fully open."""
    return np.abs(run.input(link) - 1) > _IDLE_TOLERANCE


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
        title, RATIO, [run.curve(str(compressor), run.input(compressor)) for compressor in compressors], note=note
    )


def ratio_chart(run: SimulatedRun, station: Station) -> Chart:
    """Return a chart of a station's ratio between its limits."""
    limits = list(map(ReferenceLine, ("minimum", "maximum"), station.ratio_range))
    return Chart(f"Ratio of {station}", RATIO, [run.curve("ratio", run.input(station))], limits)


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
    return Panels(
        [
            ratio_chart(run, compressor),
            Chart(f"Power of {compressor}", POWER, [power], _maximum_line(compressor.max_power_w, power.values)),
            Chart(
                f"Flow through {compressor}",
                run.units.flow,
                [flow],
                _maximum_line(compressor.max_flow_kg_per_s, flow.values),
            ),
        ]
    )


def _maximum_line(maximum: float, values: Array) -> list[ReferenceLine]:
    """Return a line for a maximum, or none if it is so far above the values that it would flatten their curve."""
    return [ReferenceLine("maximum", maximum)] if maximum <= 3 * values.max() else []


def _row(run: SimulatedRun, index: int) -> list[Text]:
    compressor = run.network.compressors[index]
    prediction = run.prediction
    return [
        compressor.id,
        Amount(_energies_j(run)[index], ENERGY),
        Amount(run.input(compressor).max(), RATIO),
        Amount(compressor.max_ratio, RATIO),
        Amount(prediction.compressor_power_w[:, index].max(), POWER),
        Amount(compressor.max_power_w, POWER),
        Amount(np.abs(prediction.compressor_flow_kg_per_s[:, index]).max(), run.units.flow),
    ]


def _energies_j(run: SimulatedRun) -> Array:
    return np.asarray(np.trapezoid(run.prediction.compressor_power_w, run.times, axis=0))
