"""Updates to the forecasts, as callers send them: several may share a transaction, and a retry changes nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from gasservice.errors import InputError
from gasservice.operations.inputs.bid_book import BidChange
from gasservice.operations.inputs.forecasts import Forecasts, SeriesChange
from gasservice.operations.inputs.outage_registry import OutageEdit

_POINTS_PER_SERIES = 500  # as much work as any series or outage takes, however few points it has
_POINTS_PER_PLANE = 20  # of a bid


@dataclass(frozen=True)
class RequestStamp:
    """The identity of an update, by which a retry is recognised. `digest` is a hash of its content."""

    id: str
    digest: str


@dataclass(frozen=True, eq=False)
class Draft:
    """An update that has been worked out in advance, so that committing it holds up nobody.

    Attributes:
        base: The forecasts that it was applied to.
        result: The next revision of those, or the reason for refusing the update.
        encoded: The store's form of each forecast and bid that it has changed, by that value's `id`.
    """

    base: Forecasts
    result: Forecasts | Exception
    encoded: Mapping[int, bytes]

    def applied_to(self, forecasts: Forecasts) -> Forecasts | None:
        """Return the next revision of newer forecasts, or None if the update must be worked out again for them."""
        if isinstance(self.result, Exception):
            raise self.result
        base, result = self.base, self.result
        if base.outages is not result.outages or _changed_ids(base, result) & _changed_ids(base, forecasts):
            return None
        by_key = {**forecasts.by_key, **result.changed_since(base)}
        withdrawn = set(map(id, base.bids_not_in(result)))
        kept_bids = tuple(bid for bid in forecasts.bids if id(bid) not in withdrawn)
        return Forecasts(forecasts.revision + 1, by_key, forecasts.outages, kept_bids + result.bids_not_in(base))


def _changed_ids(old: Forecasts, new: Forecasts) -> set[str]:
    """Return the id of each component at which a series or a bid differs. An update reads no others."""
    bids = old.bids_not_in(new) + new.bids_not_in(old)
    return {key.id for key in new.changed_since(old)}.union(*(bid.delivery_ids for bid in bids))


@dataclass(frozen=True, eq=False)
class Update:
    """The changes of one request, which are applied together or not at all. `by` names the caller in the log."""

    changes: Sequence[SeriesChange]
    by: str
    stamp: RequestStamp | None = None
    outage_edits: Sequence[OutageEdit] = ()
    bids: Sequence[BidChange] = ()
    draft: Draft | None = None

    @cached_property
    def points(self) -> int:
        """The update's size, as a measure of work."""
        points = sum(_POINTS_PER_SERIES + len(change.series.times) for change in self.changes)
        for bid, _, _ in self.bids:
            planes = sum(len(period.planes) for period in bid.periods)
            points += len(bid.delivery_ids) * (_POINTS_PER_SERIES + planes) + _POINTS_PER_PLANE * planes
        return points + _POINTS_PER_SERIES * len(self.outage_edits)


@dataclass(frozen=True, eq=False)
class Batch:
    """The result of applying some updates. Each has an answer: its forecast revision, or why it was refused."""

    forecasts: Forecasts
    answers: list[int | Exception]
    applied: dict[int, Update]  # by forecast revision. Retries and refusals are not among them

    @property
    def encoded(self) -> dict[int, bytes]:
        """All that the drafts of the applied updates have encoded."""
        drafts = (update.draft for update in self.applied.values() if update.draft)
        return {identity: body for draft in drafts for identity, body in draft.encoded.items()}


def apply_updates(
    updates: Sequence[Update],
    forecasts: Forecasts,
    earlier: Mapping[str, tuple[RequestStamp, int]],
    apply: Callable[[Forecasts, Update], Forecasts],
) -> Batch:
    """Apply updates one after another. One that is refused does not affect the others.

    Args:
        updates: The updates, in the order of their arrival.
        forecasts: The revision that the first update changes.
        earlier: The stamp and the forecast revision of each request id that has been used before.
        apply: Returns the next revision of the forecasts, or raises the reason for refusing an update.
    """
    known = dict(earlier)
    answers: list[int | Exception] = []
    applied = {}
    for update in updates:
        if update.stamp and update.stamp.id in known:
            stamp, revision = known[update.stamp.id]
            reused = InputError.at("request_id", "an earlier request had this id and other content.")
            answers.append(revision if stamp == update.stamp else reused)
            continue
        try:
            forecasts = apply(forecasts, update)
        except Exception as error:  # whatever it is, it is no fault of the others
            answers.append(error)
            continue
        answers.append(forecasts.revision)
        applied[forecasts.revision] = update
        if update.stamp:
            known[update.stamp.id] = update.stamp, forecasts.revision
    return Batch(forecasts, answers, applied)
