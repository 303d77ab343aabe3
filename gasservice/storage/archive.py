"""The stored outcomes of cycles: the rows that one is made of, and reading back as few of them as a reader needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from gasservice.network import Network, SeriesKey, SeriesKind
from gasservice.operations.cycles.outcomes import FailedCycle, Outcome, PublishedPlan
from gasservice.operations.cycles.plan_parts import DeliveryPlan, PlanSummary
from gasservice.operations.persistence import PrunedError
from gasservice.planning import Plan
from gasservice.storage.database import Database, as_store_error
from gasservice.storage.mapping import plans
from gasservice.storage.mapping.codes import series_name
from gasservice.storage.mapping.failures import failed_cycle_from, failed_cycle_record
from gasservice.storage.records import outcomes as records
from gasservice.storage.records.base import UnreadableRecordError, naming
from gasservice.storage.schema import OPERATION_PART, outcomes, plan_parts

_HEAD = sa.select(outcomes.c.is_plan, outcomes.c.network_id, outcomes.c.body).where(
    outcomes.c.revision == sa.bindparam("revision")
)
_PARTS = sa.select(plan_parts.c.name, plan_parts.c.body).where(plan_parts.c.revision == sa.bindparam("revision"))
_NAMED_PARTS = _PARTS.where(plan_parts.c.name.in_(sa.bindparam("names")))


@dataclass(frozen=True)
class OutcomeRows:
    """An outcome as it is stored: its row of the table `outcomes`, and the body of each part of a plan, by name.

    The methods that decode it raise UnreadableRecordError.
    """

    revision: int
    is_plan: bool
    network_id: int
    body: bytes
    parts: Mapping[str, bytes]

    @classmethod
    def of(cls, outcome: Outcome, network_id: int) -> "OutcomeRows":
        """Encode an outcome."""
        if isinstance(outcome, FailedCycle):
            return cls(outcome.cycle.revision, False, network_id, failed_cycle_record(outcome).encode(), {})
        summary = PlanSummary.of(outcome)
        parts = {_part_name(name): plans.delivery_record(outcome.plan, name).encode() for name in summary.delivery_ids}
        parts[OPERATION_PART] = plans.operation_record(outcome.plan).encode()
        return cls(outcome.cycle.revision, True, network_id, plans.summary_record(summary).encode(), parts)

    @classmethod
    def fetch(cls, connection: sa.Connection, revision: int, names: Sequence[str] | None = None) -> "OutcomeRows":
        """Return an outcome with the parts that are named, or with all. Raises PrunedError."""
        chosen: dict[str, Any] = {"revision": revision, "names": names}
        found = connection.execute(_PARTS if names is None else _NAMED_PARTS, chosen) if names != [] else ()
        parts = {row.name: row.body for row in found}
        head = connection.execute(_HEAD, chosen).one_or_none()  # last, so that it is missing if they were just pruned
        if head is None:
            raise PrunedError(revision)
        return cls(revision, head.is_plan, head.network_id, head.body, parts)

    @property
    def size(self) -> int:
        """The number of bytes in all the bodies."""
        return len(self.body) + sum(map(len, self.parts.values()))

    def summary(self) -> PlanSummary | FailedCycle:
        """Return the outcome without a plan's parts."""
        with naming(self._name):
            if self.is_plan:
                return plans.summary_from(records.PlanSummaryRecord.decode(self.body))
            return failed_cycle_from(records.FailedCycleRecord.decode(self.body))

    def deliveries(self, ids: Sequence[str]) -> list[DeliveryPlan]:
        """Return what the plan says of some deliveries."""
        with naming(self._name):
            return [plans.delivery_from(self._delivery_record(name)) for name in ids]

    def outcome(self, networks: Mapping[int, Network], *, with_deliveries: bool = True) -> Outcome:
        """Return the outcome, on the version of the network that its cycle had."""
        summary = self.summary()
        if isinstance(summary, FailedCycle):
            return summary
        with naming(self._name):
            operation = records.OperationRecord.decode(self._part(OPERATION_PART))
            deliveries = {name: self._delivery_record(name) for name in summary.delivery_ids if with_deliveries}
            plan = plans.plan_from(summary, operation, deliveries, networks[self.network_id])
        return PublishedPlan(summary.cycle, plan, summary.extrapolation_start, summary.is_interim)

    @property
    def _name(self) -> str:
        return f"the outcome of revision {self.revision}"

    def _delivery_record(self, delivery_id: str) -> records.DeliveryPlanRecord:
        return records.DeliveryPlanRecord.decode(self._part(_part_name(delivery_id)))

    def _part(self, name: str) -> bytes:
        if name not in self.parts:
            raise UnreadableRecordError(f'its part "{name}" is missing')
        return self.parts[name]


class SqlArchive:
    """The `Archive` that `gasservice.operations.persistence` describes. A damaged row raises UnreadableRecordError.

    Attributes:
        networks: Every version of the network, by its id.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self.networks: dict[int, Network] = {}

    def summary(self, revision: int) -> PlanSummary | FailedCycle:
        return self._fetch(revision, []).summary()

    def deliveries(self, revision: int, ids: Sequence[str]) -> list[DeliveryPlan]:
        return self._fetch(revision, list(map(_part_name, ids))).deliveries(ids)

    def operation(self, revision: int) -> Plan:
        return self._plan(self._fetch(revision, [OPERATION_PART]), with_deliveries=False).plan

    def plan(self, revision: int) -> PublishedPlan:
        return self._plan(self._fetch(revision, None), with_deliveries=True)

    def plan_revisions(self, before: int, count: int) -> list[int]:
        earlier = sa.select(outcomes.c.revision).where(outcomes.c.is_plan, outcomes.c.revision < before)
        with as_store_error(), self._database.reading() as connection:
            return list(connection.scalars(earlier.order_by(outcomes.c.revision.desc()).limit(count)))

    def _fetch(self, revision: int, names: Sequence[str] | None) -> OutcomeRows:
        with as_store_error(), self._database.reading() as connection:
            return OutcomeRows.fetch(connection, revision, names)

    def _plan(self, rows: OutcomeRows, *, with_deliveries: bool) -> PublishedPlan:
        outcome = rows.outcome(self.networks, with_deliveries=with_deliveries)
        if not isinstance(outcome, PublishedPlan):  # another store has taken this one's place since it was listed
            raise PrunedError(rows.revision)
        return outcome


def _part_name(delivery_id: str) -> str:
    return series_name(SeriesKey(SeriesKind.DELIVERY, delivery_id))
