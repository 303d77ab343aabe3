"""The declared outages, and the rules by which they are changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import ClassVar, TypeAlias

from gasservice.errors import InputError, Problem, did_you_mean, raise_errors
from gasservice.network import Network, Outage
from gasservice.network.outages import MAX_OUTAGES, outage_faults
from gasservice.network.times import iso


@dataclass(frozen=True)
class Declaration:
    """A new outage, or one in place of that with the same id. `place` names it in messages."""

    outage: Outage
    place: str = "outage"
    starts_at_once: bool = False  # ignore its own start, and begin now or when the outage that it replaces began
    verb: ClassVar[str] = "declared"  # for the log

    @property
    def outage_id(self) -> str:
        return self.outage.id


@dataclass(frozen=True)
class Cancellation:
    """The withdrawal of an outage to come, or the early end of one in force, now or at the time `at`."""

    outage_id: str
    at: datetime | None = None
    verb: ClassVar[str] = "cancelled"


OutageEdit: TypeAlias = Declaration | Cancellation


def is_over(outage: Outage, time: datetime) -> bool:
    """Return whether an outage has ended by this time."""
    return outage.end is not None and outage.end <= time


def apply_edits(
    outages: Sequence[Outage], network: Network, edits: Sequence[OutageEdit], now: datetime, oldest: datetime
) -> tuple[Outage, ...]:
    """Return the edited outages in order of their starts, less those that were over by `oldest`. Raises InputError."""
    by_id = {outage.id: outage for outage in outages if not is_over(outage, oldest)}
    for edit in edits:
        standing = {name: outage for name, outage in by_id.items() if not is_over(outage, now)}
        if isinstance(edit, Declaration):
            by_id[edit.outage_id] = _checked_outage(edit, standing, network, now)
        elif edit.outage_id not in standing:
            hint = did_you_mean(edit.outage_id, standing)
            raise InputError.at("outage_id", f"no outage {edit.outage_id} is in force or to come.{hint}")
        elif (cancelled := by_id.pop(edit.outage_id)).start < (end := edit.at or now):
            by_id[cancelled.id] = replace(cancelled, end=end)  # the kept state has yet to go through its past
    return tuple(sorted(by_id.values(), key=lambda outage: (outage.start, outage.id)))


def _checked_outage(declaration: Declaration, standing: dict[str, Outage], network: Network, now: datetime) -> Outage:
    """Return the outage that a declaration makes. `standing` holds the outages in force or to come, by id."""
    outage = declaration.outage
    place = declaration.place
    if declaration.starts_at_once:
        outage = replace(outage, start=min(standing[outage.id].start, now) if outage.id in standing else now)
    raise_errors(Problem(f"{place}.{_request_field(name)}", fault) for name, fault in outage_faults(network, outage))
    if outage.id in standing:
        return outage
    if is_over(outage, now):
        raise InputError.at(f"{place}.end_time", f"it must be after the service's time, which is {iso(now)}.")
    if len(standing) >= MAX_OUTAGES:
        raise InputError.at(place, f"it would pass the limit of {MAX_OUTAGES:,} outages in force or to come.")
    return outage


def _request_field(name: str) -> str:
    """Return the name that an outage's field has in a request."""
    return f"{name}_time" if name in ("start", "end") else name
