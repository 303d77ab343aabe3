"""Choosing the outcomes to delete, so that the history stays within its age and its size.

While it is too large, older history is thinned to an outcome of each kind for each quarter of an hour, then for each
hour, then for each day. Only then are the oldest dropped. The plan in force, and all after it, always stay.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import sqlalchemy as sa

from gasservice.storage.schema import outcomes, service

DEFAULT_HISTORY_BYTES = 5 * 10**9
_SPACINGS_S = (900, 3600, 86_400)
_UNBROKEN_SHARE = 0.25  # of the size, for the newest outcomes, which are not thinned as watchers resume from them
_MOST_AT_ONCE = 500  # outcomes in one cycle, so that a limit that has been lowered delays no plan


@dataclass(frozen=True)
class Retention:
    """How long outcomes are kept, and how many bytes they may take."""

    age: timedelta
    size_bytes: int = DEFAULT_HISTORY_BYTES

    def surplus(self, connection: sa.Connection, now: datetime, incoming_bytes: int) -> dict[int, int]:
        """Return the size of each outcome, by revision, that must go before another of this size is stored."""
        total = sa.cast(sa.func.sum(outcomes.c.size), sa.BigInteger)  # PostgreSQL would give a decimal
        count, stored_bytes = connection.execute(sa.select(sa.func.count(), total)).one()
        if not count:
            return {}
        newest, in_force = connection.execute(sa.select(service.c.revision, service.c.plan_revision)).one()
        may_go = outcomes.c.revision < (in_force or newest + 1)
        chosen = _oldest(connection, may_go, outcomes.c.time < int((now - self.age).timestamp()))
        excess_bytes = stored_bytes + incoming_bytes - self.size_bytes - sum(chosen.values())
        unbroken = int(_UNBROKEN_SHARE * self.size_bytes / max(stored_bytes / count, 1))
        is_older = outcomes.c.revision <= newest - unbroken
        for condition in (*(is_older & _follows_another(spacing_s) for spacing_s in _SPACINGS_S), sa.true()):
            if excess_bytes <= 0 or len(chosen) >= _MOST_AT_ONCE:
                break
            for revision, size in _oldest(connection, may_go, condition).items():
                if excess_bytes > 0 and revision not in chosen and len(chosen) < _MOST_AT_ONCE:
                    chosen[revision] = size
                    excess_bytes -= size
        return chosen


def _oldest(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> dict[int, int]:
    """Return the size of each of the oldest outcomes that meet some conditions, by revision."""
    query = sa.select(outcomes.c.revision, outcomes.c.size).where(*conditions).order_by(outcomes.c.revision)
    return {row.revision: row.size for row in connection.execute(query.limit(_MOST_AT_ONCE))}


def _follows_another(spacing_s: int) -> sa.ColumnElement[bool]:
    """Return the condition that an outcome is not the first of its kind in its interval of the clock."""
    other = outcomes.alias()
    return sa.exists().where(
        other.c.time.between(outcomes.c.time - outcomes.c.time % spacing_s, outcomes.c.time),
        other.c.revision < outcomes.c.revision,
        other.c.is_plan == outcomes.c.is_plan,
    )
