"""What a plan tells each station."""

from gasservice.analysis.station_orders import Line, Setting, StationSchedule
from gasservice.network import Compressor, Series, SeriesKey
from gasservice.network.series_set import SetPoint
from gasservice.network.set_points import running_steps
from gasservice.network.stations import Station
from gasservice.planning import Plan


def station_schedule(plan: Plan, station: Station) -> StationSchedule:
    """Return a station's set points, or its ratio if it has none, and when it runs."""
    key = SeriesKey.of(station)
    held = {Setting(one): plan.set_points.get(one.key(station)) for one in (SetPoint.DISCHARGE, SetPoint.SUCTION)}
    settings = {name: _line(series) for name, series in held.items() if series}
    allowed_ratio = plan.set_points.get(key) or plan.schedule.series[key]
    running = _line(running_steps(allowed_ratio)) if isinstance(station, Compressor) else None
    return StationSchedule(settings or {Setting.RATIO: _line(plan.schedule.series[key])}, running)


def _line(series: Series) -> Line:
    return Line(series.times.tolist(), series.values.tolist())
