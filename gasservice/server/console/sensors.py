"""The console's section on sensors: how each stands, and measured pressures against those that plans predicted."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gasservice.estimation.health import SensorHealth, is_set_aside
from gasservice.network.readings import Quantity, Samples, Sensor
from gasservice.operations.cycles.outcomes import PublishedPlan
from gasservice.pages import (
    Amount,
    Badge,
    Block,
    Chart,
    Curve,
    CurveStyle,
    DataTable,
    Panels,
    Picker,
    Section,
    Text,
    Tone,
)
from gasservice.reports.run import SimulatedRun
from gasservice.reports.wording import MARGIN, PERCENT, PRESSURE, RATIO, GasUnits
from gasservice.server.console.scene import Scene

_CHARTED_AHEAD_S = 2 * 3600.0  # beyond the newest reading. The whole horizon would leave the readings no room


def sensors_sections(scene: Scene, in_force: PublishedPlan, replaced: PublishedPlan | None) -> list[Section]:
    """Return the section on sensors and learned friction, or no section if there have been no readings."""
    if not scene.sensors:
        return []
    runs = {f"plan {one.cycle.revision}": SimulatedRun.of_plan(one.plan) for one in (replaced, in_force) if one}
    blocks = [*_gauge_panels(scene, runs), _sensor_table(scene.sensors, GasUnits(scene.gas))]
    corrections = in_force.plan.initial_state.friction_corrections
    if learned := sorted(corrections.items(), key=lambda item: -abs(item[1] - 1)):
        changes: list[list[Text]] = [[pipe, Amount(factor - 1, PERCENT, signed=True)] for pipe, factor in learned]
        blocks.append(DataTable(["Pipe", "Against the network file"], changes, "Learned friction", shown=5))
    return [Section("Sensors", blocks)]


def _gauge_panels(scene: Scene, runs: Mapping[str, SimulatedRun]) -> list[Block]:
    """Return each pressure gauge's newest reading beside its prediction, the furthest first, and a chart of each."""
    gauges = {sensor: one for sensor, one in scene.sensors.items() if sensor.quantity is Quantity.PRESSURE}
    if not gauges:
        return []
    predicted = {sensor: _predicted_pa(sensor, one, list(runs.values())) for sensor, one in gauges.items()}
    order = sorted(gauges, key=lambda sensor: -np.nan_to_num(abs(gauges[sensor].value - predicted[sensor])))
    samples = scene.readings.samples(-math.inf, max(one.time for one in gauges.values()).timestamp())
    rows: list[list[Text]] = []
    charts = {}
    for sensor in order:
        health = gauges[sensor]
        difference = Amount(health.value - predicted[sensor], MARGIN, signed=True)
        pressures = Amount(health.value, PRESSURE), Amount(predicted[sensor], PRESSURE)
        rows.append([sensor.component_id, health.time, *pressures, difference])
        charts[f"junction {sensor.component_id}"] = _gauge_chart(sensor, health, samples.get(sensor), runs)
    columns = ["Junction", "Read on", "Measured", "Predicted", "Difference"]
    return [Panels([DataTable(columns, rows, "Measured against predicted", shown=7), Picker("Gauge at", charts)])]


def _predicted_pa(sensor: Sensor, health: SensorHealth, runs: Sequence[SimulatedRun]) -> float:
    """Return what the newest plan from before a reading predicted for it, or NaN. A later plan starts from it."""
    time_s = health.time.timestamp()
    for run in reversed(runs):
        if run.times[0] < time_s <= run.times[-1] and _has_junction(run, sensor):
            return float(np.interp(time_s, run.times, run.pressure_pa(sensor.component_id)))
    return math.nan


def _gauge_chart(
    sensor: Sensor, health: SensorHealth, samples: Samples | None, runs: Mapping[str, SimulatedRun]
) -> Chart:
    time_s = health.time.timestamp()
    times, values = (samples.times, samples.values) if samples else (np.array([time_s]), np.array([health.value]))
    curves = [Curve("measured", times, values, CurveStyle.DOTS)]
    for name, run in runs.items():
        shown = run.times <= time_s + _CHARTED_AHEAD_S
        if shown.any() and _has_junction(run, sensor):
            curves.append(Curve(name, run.times[shown], run.pressure_pa(sensor.component_id)[shown]))
    return Chart(f"Measured and predicted at junction {sensor.component_id}", PRESSURE, curves)


def _has_junction(run: SimulatedRun, sensor: Sensor) -> bool:
    """Return whether a run has a gauge's junction, which it may lack if the network has been edited since."""
    return any(junction.id == sensor.component_id for junction in run.network.junctions)


def _sensor_table(records: Mapping[Sensor, SensorHealth], units: GasUnits) -> DataTable:
    value_units = {Quantity.PRESSURE: PRESSURE, Quantity.FLOW: units.flow, Quantity.RATIO: RATIO}
    residual_units = value_units | {Quantity.PRESSURE: MARGIN}
    order = sorted(
        records,
        key=lambda sensor: (
            not is_set_aside(records[sensor]),
            list(Quantity).index(sensor.quantity),
            -abs(records[sensor].residual),
        ),
    )
    rows = []
    for sensor in order:
        record = records[sensor]
        name = str(sensor)
        status = Badge(Tone.WARNING, f"Set aside: {record.status}") if is_set_aside(record) else "used"
        value = Amount(record.value, value_units[sensor.quantity])
        residual = Amount(record.residual, residual_units[sensor.quantity], signed=True)
        rows.append(list[Text]([name[0].upper() + name[1:], status, record.time, value, residual]))
    return DataTable(["Sensor", "Status", "Read on", "Reading", "Residual"], rows, "Against the estimate")
