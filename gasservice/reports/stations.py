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

_IDLE = 1e-3  # a ratio this near 1 does no work worth showing
_MOST_CURVES = 7


def is_working(run: SimulatedRun, link: Station | Valve) -> NDArray[np.bool_]:
    """At each time, whether it changes the pressure: by its ratio, or for a valve by not being open."""
    return np.abs(run.input(link) - 1) > _IDLE


def compressors_sections(run: SimulatedRun) -> list[Section]:
    """One section, or none if the network has no compressor."""
    if not (units := run.network.compressors):
        return []
    order = busiest_first(run)
    running = [i for i in order if is_working(run, units[i]).any()]
    overview: Block = Paragraph("No compressor runs.")
    if running:
        overview = Panels([all_ratios_chart(run, running), _power_chart(run, running)])
    columns = ["Compressor", "Energy", "Highest ratio", "Ratio limit", "Peak power", "Power limit", "Peak flow"]
    table = DataTable(columns, [_row(run, i) for i in order], shown=_MOST_CURVES)
    details = Picker("In detail", {str(units[i]): _details(run, i) for i in order})
    return [Section("Compressors", [overview, table, details])]


def busiest_first(run: SimulatedRun) -> list[int]:
    return list(map(int, np.argsort(-_energies_j(run), kind="stable")))


def all_ratios_chart(run: SimulatedRun, indices: Sequence[int], title: str = "Ratio") -> Chart:
    """Of the first few of these compressors."""
    units = [run.network.compressors[i] for i in sorted(indices[:_MOST_CURVES])]
    note = f"The {len(units)} busiest of {len(indices)}." if len(indices) > len(units) else ""
    return Chart(title, RATIO, [run.curve(str(unit), run.input(unit)) for unit in units], note=note)


def ratio_chart(run: SimulatedRun, station: Station) -> Chart:
    limits = list(map(ReferenceLine, ("minimum", "maximum"), station.ratio_range))
    return Chart(f"Ratio of {station}", RATIO, [run.curve("ratio", run.input(station))], limits)


def valve_chart(run: SimulatedRun, valve: Valve) -> Chart:
    return Chart(f"Position of {valve}", PERCENT, [run.curve("open", run.input(valve))], [ReferenceLine("shut", 0.0)])


def _power_chart(run: SimulatedRun, running: Sequence[int]) -> Chart:
    units, power = run.network.compressors, run.prediction.compressor_power_w
    curves = [run.curve(str(units[i]), power[:, i], CurveStyle.STACKED) for i in sorted(running[:_MOST_CURVES])]
    if others := running[_MOST_CURVES:]:
        curves.append(run.curve("the others", power[:, others].sum(axis=1), CurveStyle.STACKED))
    return Chart("Power, stacked", POWER, curves)


def _details(run: SimulatedRun, index: int) -> Panels:
    unit, prediction = run.network.compressors[index], run.prediction
    power = run.curve("power", prediction.compressor_power_w[:, index], like="ratio")
    flow = run.curve("flow", prediction.compressor_flow_kg_per_s[:, index], like="ratio")
    return Panels(
        [
            ratio_chart(run, unit),
            Chart(f"Power of {unit}", POWER, [power], _within_sight(unit.max_power_w, power.values)),
            Chart(f"Flow through {unit}", run.units.flow, [flow], _within_sight(unit.max_flow_kg_per_s, flow.values)),
        ]
    )


def _within_sight(maximum: float, values: Array) -> list[ReferenceLine]:
    """A limit that is far above its curve would flatten it."""
    return [ReferenceLine("maximum", maximum)] if maximum <= 3 * values.max() else []


def _row(run: SimulatedRun, index: int) -> list[Text]:
    unit, prediction = run.network.compressors[index], run.prediction
    return [
        unit.id,
        Amount(_energies_j(run)[index], ENERGY),
        Amount(run.input(unit).max(), RATIO),
        Amount(unit.max_ratio, RATIO),
        Amount(prediction.compressor_power_w[:, index].max(), POWER),
        Amount(unit.max_power_w, POWER),
        Amount(np.abs(prediction.compressor_flow_kg_per_s[:, index]).max(), run.units.flow),
    ]


def _energies_j(run: SimulatedRun) -> Array:
    return np.asarray(np.trapezoid(run.prediction.compressor_power_w, run.times, axis=0))
