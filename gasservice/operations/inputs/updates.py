"""Updates to the forecasts, as callers send them: several may share a transaction, and a retry changes nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from gasservice.errors import InputError
from gasservice.operations.inputs.forecasts import Forecasts, SeriesChange
from gasservice.operations.inputs.outage_registry import OutageEdit


@dataclass(frozen=True)
class RequestStamp:
    """Identifies an update, so that a retry can be known. `digest` stands for its content."""

    id: str
    digest: str


@dataclass(frozen=True, eq=False)
class Update:
    changes: Sequence[SeriesChange]
    by: str
    stamp: RequestStamp | None = None
    outage_edits: Sequence[OutageEdit] = ()


@dataclass(frozen=True, eq=False)
class Batch:
    """What became of some updates. Each has an answer: its forecast revision, or why it was refused."""

    forecasts: Forecasts
    answers: list[int | Exception]
    applied: dict[int, Update]  # by forecast revision. Retries and refusals are not among them


def apply_updates(
    updates: Sequence[Update],
    forecasts: Forecasts,
    earlier: Mapping[str, tuple[RequestStamp, int]],
    apply: Callable[[Forecasts, Update], Forecasts],
) -> Batch:
    """`earlier` has the stamp and the forecast revision of each request id that has been used."""
    known, answers, applied = dict(earlier), list[int | Exception](), {}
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
