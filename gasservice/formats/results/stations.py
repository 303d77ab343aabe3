"""stations.csv: a plan as the table from which a controller runs the stations."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gasservice.analysis.station_schedules import station_schedule
from gasservice.network import Compressor, Series, SeriesKey
from gasservice.network.network import other_links
from gasservice.network.series_set import SetPoint
from gasservice.network.stations import Station
from gasservice.network.times import HOUR_S, iso
from gasservice.numerics.arrays import Array
from gasservice.planning import Plan
from gasservice.tables import write_table

_HEADER = (
    "time",
    "station",
    "running",
    "suction set point [Pa]",
    "discharge set point [Pa]",
    "simulated suction [Pa]",
    "simulated discharge [Pa]",
    "simulated ratio",
    "simulated flow [kg/s]",
    "simulated power [W]",
)


def write_stations(path: Path, plan: Plan) -> None:
    """Write a row for each station at the plan's ends, on the hour, and whenever what it is told changes."""
    stations = plan.initial_state.mesh.network.stations
    timed = [row for station in stations for row in _rows(plan, station)]
    write_table(path, _HEADER, (row for _, row in sorted(timed, key=lambda pair: pair[0])))


def _rows(plan: Plan, station: Station) -> Iterator[tuple[float, list[object]]]:
    """Yield each of a station's rows with its time. A cell that does not apply to the station is empty."""
    key = SeriesKey.of(station)
    schedule = station_schedule(plan, station)
    set_points = [plan.set_points.get(held.key(station)) for held in (SetPoint.SUCTION, SetPoint.DISCHARGE)]
    start_s = plan.start.timestamp()
    end_s = plan.end.timestamp()
    hours = HOUR_S * np.arange(np.ceil(start_s / HOUR_S), end_s / HOUR_S)
    times = np.array(schedule.turning_times([start_s, end_s, *hours.tolist()]))
    suction, discharge, flow, power = _simulated(plan, station)
    columns = [
        _cells(Series(*schedule.running) if schedule.running else None, times, 0),
        *(_cells(pressure, times, 0) for pressure in (*set_points, suction, discharge)),
        np.round(discharge.at(times) / suction.at(times), 5).tolist(),
        _cells(flow, times, 3),
        _cells(power, times, 0),
    ]
    for time_s, *cells in zip(times.tolist(), *columns, strict=True):
        yield time_s, [iso(time_s), str(key), *cells]


def _simulated(plan: Plan, station: Station) -> tuple[Series, Series, Series, Series | None]:
    """Return a station's suction, discharge, flow and power in the plan's simulation. A regulator has no power."""
    network = plan.initial_state.mesh.network
    prediction = plan.prediction
    junctions = [junction.id for junction in network.junctions]

    def column(table: Array, index: int) -> Series:
        return Series(prediction.times, table[:, index])

    suction = column(prediction.junction_pressure_pa, junctions.index(station.from_junction))
    discharge = column(prediction.junction_pressure_pa, junctions.index(station.to_junction))
    if not isinstance(station, Compressor):
        flow = column(prediction.other_link_flow_kg_per_s, other_links(network).index(station))
        return suction, discharge, flow, None
    index = network.compressors.index(station)
    flow = column(prediction.compressor_flow_kg_per_s, index)
    return suction, discharge, flow, column(prediction.compressor_power_w, index)


def _cells(series: Series | None, times: Array, decimals: int) -> list[object]:
    if series is None:
        return [""] * len(times)
    # Adding zero takes the sign off a value that rounds to −0.
    return [round(value, decimals or None) + 0 for value in series.at(times).tolist()]
