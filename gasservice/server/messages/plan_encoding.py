"""Plans as the bytes of their messages, made a piece at a time and away from the event loop.

Each piece is a `Plan` with some of its fields, which is encoded once however many watchers get it.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncGenerator, Awaitable, Callable, Hashable, Sequence
from functools import partial

from cachetools import LRUCache

from gasservice.messages.values import SeriesMessages
from gasservice.operations.cycles.plan_parts import DeliveryPlan, PlanSummary
from gasservice.operations.history import PlanSource
from gasservice.operations.pacing import Account
from gasservice.server.access.callers import Caller
from gasservice.server.messages.plans import PlanFilter, curtailment_messages, summary_message
from gasservice.server.messages.schedules import delivery_pieces, operation_message
from gasservice.server.messages.wire import nested
from gasservice.v1 import gas_service_pb2 as pb

_CACHE_BYTES = 32 * 2**20
_ENTRY_BYTES = 500  # about what a piece's key takes
_DELIVERIES_PER_PIECE = 8  # about a hundredth of a second's work, with a week of five-minute steps


class PlanEncoder:
    """Encodes plans, and keeps the newest pieces."""

    def __init__(self) -> None:
        self._cache: LRUCache[Hashable, bytes] = LRUCache(_CACHE_BYTES, lambda piece: len(piece) + _ENTRY_BYTES)
        self._turns: defaultdict[Account, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def pieces(self, source: PlanSource, view: PlanFilter, account: Account) -> AsyncGenerator[bytes]:
        """Yield the part of a plan that a request gets. Raises PrunedError or StoreError if that cannot be read."""
        summary = source.summary
        caller = view.caller
        series = SeriesMessages()

        def piece(name: Hashable, make: Callable[[], Awaitable[bytes]]) -> Awaitable[bytes]:
            # A what-if plan has no revision, and is sent only once.
            return self._cached((summary.cycle, name), make, account) if summary.cycle.revision else make()

        async def deliveries(ids: Sequence[str]) -> bytes:
            parts = dict(zip(ids, await source.deliveries(ids), strict=True))
            return await account.in_thread(partial(_encode_deliveries, parts, caller, series))

        async def operation() -> bytes:
            plan = await source.operation()
            return await account.in_thread(lambda: operation_message(plan).SerializeToString())

        yield await piece(view, partial(account.in_thread, partial(_encode_summary, summary, view)))
        if view.detail == pb.PLAN_VIEW_SUMMARY:
            return
        chosen = [name for name in summary.delivery_ids if view.deliveries is None or name in view.deliveries]
        for first in range(0, len(chosen), _DELIVERIES_PER_PIECE):
            ids = tuple(chosen[first : first + _DELIVERIES_PER_PIECE])
            yield await piece((ids, caller.sees_prices, caller.price_step_per_kg), partial(deliveries, ids))
        # Pressures and compressor flows would let a shipper work out what its neighbours take.
        if view.detail == pb.PLAN_VIEW_FULL and not caller.is_shipper:
            yield await piece("operation", operation)

    async def _cached(self, key: Hashable, make: Callable[[], Awaitable[bytes]], account: Account) -> bytes:
        """Return a piece, which one caller makes only once. It never waits for another, who may be overdrawn."""
        if (piece := self._cache.get(key)) is not None:
            return piece
        async with self._turns[account]:
            if (piece := self._cache.get(key)) is None:
                piece = await make()
                if len(piece) + _ENTRY_BYTES <= _CACHE_BYTES:
                    self._cache[key] = piece
            return piece


def _encode_summary(summary: PlanSummary, view: PlanFilter) -> bytes:
    message = summary_message(summary, view)
    if view.detail != pb.PLAN_VIEW_SUMMARY:
        message.curtailments.extend(curtailment_messages(summary, view))
    return message.SerializeToString()


def _encode_deliveries(parts: dict[str, DeliveryPlan], caller: Caller, series: SeriesMessages) -> bytes:
    pieces = []
    for name, (flows, price) in parts.items():
        pieces += nested(pb.Plan, "deliveries", delivery_pieces(name, flows, caller.price_as_shown(price), series))
    return b"".join(pieces)
