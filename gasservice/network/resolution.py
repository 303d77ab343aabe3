"""Taking out of a forecast the detail that is too fine to plan for, at the expense of the series that has it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gasservice.network.display import Message, kilograms
from gasservice.network.series import Series
from gasservice.network.series_set import DELIVERY_TERMS, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.times import MINUTE_S, iso
from gasservice.numerics.arrays import Array, Mask

_FINEST_S = MINUTE_S  # the planner's shortest element, and the time that a jump in a flow takes in the simulator
_AVERAGED_OVER_S = 5 * MINUTE_S
_MOST_BRIEF_PIECES = 4  # in a row, which leaves room for a ramp, or for an update that is corrected at once
_SWING = 0.2  # of a flow: a change this large takes a simulation minutes to follow
CONTEXT_S = 3 * _AVERAGED_OVER_S  # a series needs this much on both sides of a span, to tell a step from a spike
_REQUESTS = (SeriesKind.DELIVERY, *DELIVERY_TERMS, SeriesKind.RECEIPT, SeriesKind.TRANSFER)


def without_fine_detail(forecast: SeriesSet) -> SeriesSet:
    """Return a forecast whose flows and weights can be planned and simulated. Most series are returned as they are.

    A run of brief pieces is averaged over the clock's five minutes, and a peak that lasts under a minute is shaved off.
    Each series is treated alone, and over its own span, which may be wider than the forecast's.
    """
    series = {key: _shaved(_averaged(one)) if key.kind in _REQUESTS else one for key, one in forecast.series.items()}
    return replace(forecast, series=series)


def detail_warnings(given: SeriesSet, planned: SeriesSet) -> Iterator[str]:
    """Yield a warning for each series that `without_fine_detail` has changed within the span of `planned`."""
    span = planned.start.timestamp(), planned.end.timestamp()
    for key, series in planned.series.items():
        if series is given.series[key]:
            continue
        lost = given.series[key].over(*span) - series.over(*span)
        changed = lost.times[~np.isclose(lost.values, 0)]
        if len(changed):
            lost_kg = 0 if key.kind in (SeriesKind.WEIGHT, SeriesKind.PRICE) else round(abs(lost.integral()))
            yield Message(
                f"The forecast of {_subject(key)} has detail too fine to plan for, between {iso(changed[0])} and "
                f"{iso(changed[-1])}. It is planned with brief peaks shaved off and rapid changes averaged",
                *((", which changes its total by ", kilograms(lost_kg)) if lost_kg else ()),
                ".",
            )


def _subject(key: SeriesKey) -> str:
    if key.kind not in DELIVERY_TERMS:
        return f"{key.kind} {key.id}"
    return f"the {'accepted flow' if key.kind is SeriesKind.ACCEPTED else key.kind} at delivery {key.id}"


def _averaged(series: Series) -> Series:
    """Return a series with steps of up to five minutes in place of each long run of brief pieces."""
    times = np.unique(series.times)
    runs = np.flatnonzero(np.diff(np.r_[False, _is_brief(series, times), False])).reshape(-1, 2)
    pieces = []
    done = series.start
    for start, end in times[runs[runs[:, 1] - runs[:, 0] > _MOST_BRIEF_PIECES]]:
        if done < start:
            pieces.append(series.over(done, start))
        marks = _AVERAGED_OVER_S * np.arange(start // _AVERAGED_OVER_S + 1, np.ceil(end / _AVERAGED_OVER_S))
        edges = np.r_[start, marks, end]
        pieces.append(Series.stepped(edges, [_level(series.over(*step)) for step in pairwise(edges)]))
        done = end
    if not pieces:
        return series
    if done < series.end:
        pieces.append(series.over(done, series.end))
    return Series.joined(pieces)


def _is_brief(series: Series, times: Array) -> Mask:
    """Mark the pieces between these times that are under a minute, or not much longer and far from the one before."""
    levels = np.array([series.before(times[:-1]), series.at(times[:-1]), series.before(times[1:])])
    swings = np.ptp(levels, axis=0) > _SWING * np.abs(levels).max(axis=0)
    return np.diff(times) < np.where(swings, _AVERAGED_OVER_S / 2, _FINEST_S)


def _level(series: Series) -> float:
    """Return a series' mean, but no more than it reaches for a fifth of the time, so that a spike cannot lift it."""
    durations = np.diff(series.times)
    means = (series.values[:-1] + series.values[1:]) / 2
    order = np.argsort(means)
    shares = np.cumsum(durations[order]) / durations.sum()
    brief = _FINEST_S / _AVERAGED_OVER_S
    low, high = means[order][shares.searchsorted([brief, 1 - brief])]
    return float(np.clip(np.average(means, weights=durations), min(low, 0), max(high, 0)))


def _shaved(series: Series) -> Series:
    """Return a series with each brief peak away from zero brought to the level of its higher side."""
    times = np.r_[series.start, series.times, series.end]
    values = np.r_[0, series.values, 0]  # so that a peak at either end is one too
    for sign in (1, -1):
        while peaks := _brief_peaks(times, np.maximum(sign * values, 0)):
            for before, after in peaks:
                values[before + 1 : after] = sign * max(sign * values[before], sign * values[after], 0)
    return series if np.array_equal(values[1:-1], series.values) else Series(series.times, values[1:-1])


def _brief_peaks(times: Array, heights: Array) -> list[tuple[int, int]]:
    """Return the points before and after each rise that the next fall has undone within a minute of its start."""
    changes = np.flatnonzero(np.diff(heights))
    before = changes[:-1]
    after = changes[1:] + 1
    is_peak = (heights[before] < heights[before + 1]) & (heights[after] < heights[after - 1])
    is_brief = is_peak & (times[after] - times[before] < _FINEST_S)
    return list(zip(before[is_brief].tolist(), after[is_brief].tolist(), strict=True))
