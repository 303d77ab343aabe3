"""Updates to the forecasts, as callers send them: several may share a transaction, and a retry changes nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from gasservice.errors import InputError
from gasservice.operations.inputs.bid_book import BidChange
from gasservice.operations.inputs.forecasts import Forecasts, SeriesChange
from gasservice.operations.inputs.outage_registry import OutageEdit


@dataclass(frozen=True)
class RequestStamp:
    """The identity of an update, by which a retry is recognised. `digest` is a hash of its content."""

    id: str
    digest: str


@dataclass(frozen=True, eq=False)
class Update:
    """The changes of one request, which are applied together or not at all. `by` names the caller in the log."""

    changes: Sequence[SeriesChange]
    by: str
    stamp: RequestStamp | None = None
    outage_edits: Sequence[OutageEdit] = ()
    bids: Sequence[BidChange] = ()


@dataclass(frozen=True, eq=False)
class Batch:
    """The result of applying some updates. Each has an answer: its forecast revision, or why it was refused."""

    forecasts: Forecasts
    answers: list[int | Exception]
    applied: dict[int, Update]  # by forecast revision. Retries and refusals are not among them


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
