"""The newest forecasts, bids and outages, and the rules by which updates change them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from gasservice.errors import InputError, Problem, raise_errors
from gasservice.network import Bid, Network, Outage, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.bids import usable_flow
from gasservice.network.display import Message, SiAmount
from gasservice.network.resolution import CONTEXT_S
from gasservice.network.series import greater
from gasservice.network.series_set import OPERATING_TERMS, PLANNED_KINDS, default_values, operating_values
from gasservice.network.times import DAY_S, instant, iso
from gasservice.operations.inputs.bid_book import BidChange, with_bids
from gasservice.operations.inputs.outage_registry import OutageEdit, apply_edits

MAX_LEAD = timedelta(days=31)
MAX_KEPT_POINTS = 100_000  # in one series: a month of steps a minute long
_KEPT_PAST_S = 8 * DAY_S  # longer than the kept state may lag, as it catches up on what was requested then
_ROUNDING_KG_PER_S = 1e-6
# Each update leaves a step behind it. The last day is needed only for repeating, so a crowded one is averaged.
_CROWDED_PAST_POINTS = 1500  # more than a day of points a minute apart, and few enough to store with each update
_AVERAGED_OVER_S = 300.0

_STANDING = (SeriesKind.MARGIN, SeriesKind.LINE_PACK)

_Defaults: TypeAlias = Callable[[], Mapping[SeriesKey, float]]


@dataclass(frozen=True, eq=False)
class SeriesChange:
    """A new series over its own span. `place` names it in messages."""

    key: SeriesKey
    series: Series
    place: str


@dataclass(frozen=True, eq=False)
class Forecast:
    """The forecast of one series. `spans` are the parts that a client gave, and repetition filled any gap between.

    Beyond its end, the series' last day repeats. If it `has_ordinary_day`, as it does once a whole day has been given
    at once, a shorter update is kept out of that day.
    """

    series: Series
    spans: tuple[tuple[float, float], ...]
    updated: datetime
    has_ordinary_day: bool = False


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One revision of the forecasts, bids and outages. It never changes, so a cycle keeps its own."""

    revision: int
    by_key: Mapping[SeriesKey, Forecast]
    outages: tuple[Outage, ...] = ()
    bids: tuple[Bid, ...] = ()

    @classmethod
    def first(cls, given: SeriesSet | None, now: datetime) -> "Forecasts":
        """Return revision 1, from the series of a file if one is given."""
        series = {key: one for key, one in given.series.items() if key.kind not in PLANNED_KINDS} if given else {}
        return cls(
            1,
            {key: Forecast(one, ((one.start, one.end),), now, _is_whole_day(one)) for key, one in series.items()},
            given.outages if given else (),
            given.bids if given else (),
        )

    def over(self, start: datetime, end: datetime) -> SeriesSet:
        """Return every forecast over a span, with the outages. Each series reaches a little beyond both ends."""
        wider = start.timestamp() - CONTEXT_S, end.timestamp() + CONTEXT_S
        series = {key: one.series.over(*wider) for key, one in self.by_key.items()}
        return SeriesSet(start, end, series, outages=self.outages, bids=self.bids)

    def running_out(self, start: datetime, end: datetime) -> dict[SeriesKey, datetime]:
        """Return the first time in a span at which each forecast that runs out there is repeated.

        A margin or a target stands until it is changed, and so never runs out.
        """
        forecasts = ((key, one) for key, one in self.by_key.items() if key.kind not in _STANDING)
        ends = {key: _given_until(one.spans, start.timestamp()) for key, one in forecasts}
        return {key: instant(end_s) for key, end_s in ends.items() if end_s < end.timestamp()}

    def changed_since(self, old: "Forecasts") -> dict[SeriesKey, Forecast]:
        """Return the forecasts that are not those of an earlier revision, by identity, as comparing them is slow."""
        return {key: one for key, one in self.by_key.items() if one is not old.by_key.get(key)}

    def bids_not_in(self, other: "Forecasts") -> tuple[Bid, ...]:
        """Return the bids that another revision lacks, by identity too."""
        theirs = set(map(id, other.bids))
        return tuple(bid for bid in self.bids if id(bid) not in theirs)

    def with_changes(
        self,
        network: Network,
        changes: Sequence[SeriesChange],
        now: datetime,
        state_time: datetime | None = None,
        outage_edits: Sequence[OutageEdit] = (),
        bids: Sequence[BidChange] = (),
    ) -> "Forecasts":
        """Return the next revision, with all the changes. Raises InputError if any of them cannot be made.

        The kept state has yet to go through what was requested from `state_time` on, so that stays as it was given.
        """
        raise_errors(_timing_problems(changes, bids, now))
        needed_from_s = max(min(state_time or now, now).timestamp(), now.timestamp() - _KEPT_PAST_S)
        oldest_s = min(needed_from_s, now.timestamp() - DAY_S)
        # They are seldom needed, and slow to list on a large network.
        defaults = cache(lambda: default_values(network) | operating_values(network))
        by_key = dict(self.by_key)
        standing = with_bids(self.bids, bids, instant(needed_from_s), now) if bids else self.bids
        # Accepted flows come last, as each is checked against the desired flow and the bid of the same update.
        withdrawals = _withdrawn_acceptances(by_key, bids, standing, defaults, now)
        for change in (*withdrawals, *sorted(changes, key=lambda change: change.key.kind is SeriesKind.ACCEPTED)):
            by_key |= _changed_forecasts(by_key, change, standing, defaults, now, oldest_s)
            if np.searchsorted(by_key[change.key].series.times, needed_from_s) > _CROWDED_PAST_POINTS:
                for key in by_key.keys() & _averaged_together(change.key):
                    by_key[key] = replace(by_key[key], series=_averaged(by_key[key].series, needed_from_s))
        outages = self.outages
        if outage_edits:
            outages = apply_edits(outages, network, outage_edits, now, instant(oldest_s))
        return Forecasts(self.revision + 1, by_key, outages, standing)


def _most_acceptable(bids: Sequence[Bid], delivery_id: str, desired: Series) -> Series:
    """Return the accepted flow that bounds nothing. It is never below the desired one, as it may outlive a bid."""
    return greater(desired, usable_flow(bids, delivery_id, desired))


def _withdrawn_acceptances(
    by_key: Mapping[SeriesKey, Forecast],
    changes: Sequence[BidChange],
    standing: Sequence[Bid],
    defaults: _Defaults,
    now: datetime,
) -> list[SeriesChange]:
    """Return changes that withdraw what was accepted, over the span of each new bid."""
    withdrawals = []
    for bid, place, _ in (change for change in changes if change.bid.periods):
        span = max(bid.periods[0].start, now).timestamp(), bid.periods[-1].end.timestamp()
        for name in bid.delivery_ids:
            key = SeriesKey(SeriesKind.DELIVERY, name)
            if (accepted := SeriesKey(SeriesKind.ACCEPTED, name)) in by_key:
                desired = by_key[key].series.over(*span) if key in by_key else Series.constant(defaults()[key], *span)
                withdrawals.append(SeriesChange(accepted, _most_acceptable(standing, name, desired), place))
    return withdrawals


def _changed_forecasts(
    by_key: Mapping[SeriesKey, Forecast],
    change: SeriesChange,
    bids: Sequence[Bid],
    defaults: _Defaults,
    now: datetime,
    oldest_s: float,
) -> dict[SeriesKey, Forecast]:
    """Return the forecasts that one change alters. A new desired flow also replaces what had been accepted."""
    key = change.key
    future = change.series.over(max(change.series.start, now.timestamp()), change.series.end)
    desired_key = SeriesKey(SeriesKind.DELIVERY, key.id)
    accepted_key = SeriesKey(SeriesKind.ACCEPTED, key.id)
    spliced = partial(_spliced, now=now, oldest=oldest_s, is_whole_day=_is_whole_day(change.series))
    if key == accepted_key:
        desired = by_key.get(desired_key) or _nominal_forecast(desired_key, defaults, future, now)
        _check_within_desired(change, future, desired.series, bids)
        new = {key: spliced(by_key.get(key, desired), future)}
    else:
        new = {key: spliced(by_key.get(key) or _nominal_forecast(key, defaults, future, now), future)}
    if key == desired_key and accepted_key in by_key:
        new[accepted_key] = spliced(by_key[accepted_key], _most_acceptable(bids, key.id, future))
    if any(len(forecast.series.times) > MAX_KEPT_POINTS for forecast in new.values()):
        raise InputError.at(change.place, f"the series would pass the limit of {MAX_KEPT_POINTS:,} points.")
    return new


def _averaged_together(key: SeriesKey) -> set[SeriesKey]:
    """Return both flows of a delivery, as a difference between them would read as curtailment, or else the one key."""
    both_flows = {SeriesKey(SeriesKind.DELIVERY, key.id), SeriesKey(SeriesKind.ACCEPTED, key.id)}
    return both_flows if key in both_flows else {key}


def _timing_problems(changes: Sequence[SeriesChange], bids: Sequence[BidChange], now: datetime) -> Iterator[Problem]:
    for change in changes:
        yield from _end_problems(change.place, change.series.end, now)
    for bid, place, _ in bids:
        if bid.periods:
            yield from _end_problems(place, bid.periods[-1].end.timestamp(), now)


def _end_problems(place: str, end_s: float, now: datetime) -> Iterator[Problem]:
    if end_s <= now.timestamp():
        yield Problem(place, f"it ends at {iso(end_s)}, and the service's time is already {iso(now)}.")
    elif end_s > (now + MAX_LEAD).timestamp():
        yield Problem(place, f"it ends at {iso(end_s)}, past the limit of {MAX_LEAD.days} days from {iso(now)}.")


def _check_within_desired(change: SeriesChange, accepted: Series, desired: Series, bids: Sequence[Bid]) -> None:
    """Refuse an accepted flow that is above both the desired flow and any that a bid allows."""
    surplus = accepted - _most_acceptable(bids, change.key.id, desired.over(accepted.start, accepted.end))
    worst = int(np.argmax(surplus.values))
    if surplus.values[worst] > _ROUNDING_KG_PER_S:
        raise InputError.at(
            change.place,
            Message(
                f"at {iso(surplus.times[worst])} it is ",
                SiAmount(surplus.values[worst], "kg/s", ".4g"),
                " above the desired flow. To take more, raise the desired flow with it.",
            ),
        )


def _nominal_forecast(key: SeriesKey, defaults: _Defaults, update: Series, now: datetime) -> Forecast:
    """Return a whole day of the nominal value before an update, so that this is what repeats outside a short one.

    That is an ordinary day only for what the operator sets. Electricity that has no price of its own is never free.
    """
    value = defaults()[key]
    if key.kind is SeriesKind.ELECTRICITY_PRICE and not value:
        value = update.integral() / (update.end - update.start)
    return Forecast(Series.constant(value, update.start - DAY_S, update.start), (), now, key.kind in OPERATING_TERMS)


def _is_whole_day(series: Series) -> bool:
    return series.end - series.start >= DAY_S


def _spliced(old: Forecast, update: Series, *, now: datetime, oldest: float, is_whole_day: bool) -> Forecast:
    """Return a forecast with an update laid over it, and with nothing from before the time `oldest`."""
    known_until = old.series.end
    if is_whole_day and all(last <= update.end for _, last in old.spans):
        known_until = update.start  # the update's own last day is the ordinary one from now on
    elif old.has_ordinary_day:
        known_until = max(known_until, update.end + DAY_S)
    # What was in force until now is written out first, as it may have been the repetition of a day that now changes.
    known = old.series.over(oldest, max(known_until, update.start))
    spans: list[tuple[float, float]] = []
    for first, last in sorted([*old.spans, (update.start, update.end)]):
        if spans and first <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(last, spans[-1][1])
        elif last > oldest:
            spans.append((first, last))
    return Forecast(known.spliced(update), tuple(spans), now, old.has_ordinary_day or is_whole_day)


def _averaged(series: Series, until: float) -> Series:
    """Return a series whose part before a time is replaced by steps of five minutes, each with the same mass."""
    marks = _AVERAGED_OVER_S * np.arange(series.start // _AVERAGED_OVER_S + 1, until // _AVERAGED_OVER_S + 1)
    if not len(marks):
        return series
    edges = np.r_[series.start, marks]
    fine = series.over(edges[0], edges[-1]) + Series(edges, np.zeros_like(edges))
    areas = np.diff(fine.times) * (fine.values[:-1] + fine.values[1:]) / 2
    means = np.add.reduceat(areas, np.searchsorted(fine.times, edges[:-1])) / np.diff(edges)
    return series.spliced(Series.stepped(edges, np.clip(means, series.values.min(), series.values.max())))


def _given_until(spans: Sequence[tuple[float, float]], start: float) -> float:
    """Return the end of the span that holds `start`, or `start` itself if none does."""
    return next((last for first, last in spans if first <= start < last), start)
