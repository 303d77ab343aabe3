"""Stations under their controllers: what they hold when a schedule is silent, and when a compressor runs."""

from dataclasses import replace

import numpy as np

from gasservice.network.network import Network
from gasservice.network.series import Series
from gasservice.network.series_set import SeriesKey, SeriesSet, SetPoint, has_set_points
from gasservice.network.stations import Compressor, Regulator, Station

IDLE_TOLERANCE = 1e-3  # a ratio this near 1 does no work worth speaking of


def with_own_set_points(network: Network, schedule: SeriesSet) -> SeriesSet:
    """Return a schedule in which each station that it gives nothing holds the set points that the network gives."""
    span = schedule.start.timestamp(), schedule.end.timestamp()
    series = dict(schedule.series)
    for station in network.stations:
        if SeriesKey.of(station) not in series and not has_set_points(station, series):
            own = _own_set_points(station)
            series |= {key: Series.constant(value, *span) for key, value in own.items() if value is not None}
    return replace(schedule, series=series)


def _own_set_points(station: Station) -> dict[SeriesKey, float | None]:
    if isinstance(station, Compressor):
        return {SeriesKey.of(station): station.ratio_set_point}
    assert isinstance(station, Regulator)
    return {
        SetPoint.DISCHARGE.key(station): station.discharge_set_point_pa,
        SetPoint.FLOW.key(station): station.flow_set_point_kg_per_s,
    }


def running_steps(ratio: Series) -> Series:
    """Return steps of 1 while a compressor that may use this ratio runs, and of 0 while it is stopped.

    It starts when its ratio begins to leave 1, and has stopped when that is back, so each step is at one of its points.
    """
    is_working = np.abs(ratio.values - 1) > IDLE_TOLERANCE
    has_length = np.diff(ratio.times) > 0
    starts = ratio.times[:-1][has_length]
    is_running = (is_working[:-1] | is_working[1:])[has_length]
    is_change = np.r_[True, is_running[1:] != is_running[:-1]]
    return Series.stepped(np.r_[starts[is_change], ratio.end], is_running[is_change])
