"""Taking in updates at their callers' expense. A large one is worked out before it joins the queue."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial

from gasservice.network import SeriesKey, SeriesKind
from gasservice.network.bids import bid_at
from gasservice.network.times import DAY_S
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.inputs.update_queue import UpdateQueue
from gasservice.operations.inputs.updates import Update
from gasservice.operations.journal import Journal
from gasservice.operations.pacing import Account

# Work is counted in points of a series, each of which takes about this long to apply and to store.
_S_PER_POINT = 3e-7
_POINTS_PER_PERIOD = 30  # of a bid, each time that it is laid over a series
_LARGE_POINTS = 10_000  # a few milliseconds' work, which is the most that one update may do while others wait


class Intake:
    """The way into the update queue, by which each caller's updates keep their order."""

    def __init__(self, journal: Journal, queue: UpdateQueue, now: Callable[[], datetime]) -> None:
        self._journal = journal
        self._queue = queue
        self._now = now
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)  # by caller

    async def submit(self, update: Update, account: Account) -> int:
        """Return an update's forecast revision once it is stored. Raises InputError, BacklogError or StoreError."""
        async with self._turns[update.by]:
            await account.give_way()
            rewritten = _rewritten_points(update, self._journal.snapshot.forecasts)
            account.charge(_S_PER_POINT * rewritten)
            if update.points + rewritten > _LARGE_POINTS:
                await self._queue.emptied_of(update.by)  # or the caller's own updates would outdate the draft
                draft = await account.on_large_request(
                    partial(self._journal.draft, update, self._journal.snapshot, self._now())
                )
                return await self._queue.submit(replace(update, draft=draft))
        return await self._queue.submit(update)


def _rewritten_points(update: Update, forecasts: Forecasts) -> int:
    """Return the work that an update takes beyond its own size. However small it is, it rewrites whole series."""
    spans_s = [(change.key, change.series.end - change.series.start) for change in update.changes]
    for bid, _, _ in update.bids:
        span_s = (bid.periods[-1].end - bid.periods[0].start).total_seconds() if bid.periods else 0.0
        spans_s += [(SeriesKey(SeriesKind.DELIVERY, name), span_s) for name in bid.delivery_ids]
    points = 0
    for key, span_s in spans_s:
        is_flow = key.kind in (SeriesKind.DELIVERY, SeriesKind.ACCEPTED)
        keys = [SeriesKey(SeriesKind.DELIVERY, key.id), SeriesKey(SeriesKind.ACCEPTED, key.id)] if is_flow else [key]
        points += sum(len(forecasts.by_key[one].series.times) for one in keys if one in forecasts.by_key)
        if is_flow and (standing := bid_at(forecasts.bids, key.id)):
            points += _POINTS_PER_PERIOD * len(standing.periods) * math.ceil(span_s / DAY_S)
    return points
