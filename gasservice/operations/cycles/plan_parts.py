"""The parts in which a plan is stored and served, so that a reader pays only for those that it asks for."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.operations.cycles.outcomes import CycleStart, PublishedPlan
from gasservice.planning import Alarm, Curtailment, Plan, Verification
from gasservice.planning.costs import Costs, ExtraCost
from gasservice.planning.curtailment import Allocation
from gasservice.planning.plans import Effort


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanSummary:
    """All of a published plan but its series and states. Its fields are those of `PublishedPlan` and `Plan`.

    Attributes:
        points: The keys of the plan's allocations, in their order.
    """

    cycle: CycleStart
    extrapolation_start: datetime | None
    is_interim: bool
    start: datetime
    end: datetime
    commitment_end: datetime
    points: tuple[SeriesKey, ...]
    curtailments: tuple[Curtailment, ...]
    cut_tolerance_kg_per_s: float
    compression_energy_j: float
    fuel_kg: float
    verification: Verification
    alarms: tuple[Alarm, ...]
    warnings: tuple[str, ...]
    effort: Effort
    provisional: bool
    costs: Costs | None
    margin_cost: ExtraCost | None
    switching_cost: ExtraCost | None

    @classmethod
    def of(cls, published: PublishedPlan) -> "PlanSummary":
        """Return a plan's summary."""
        plan = published.plan
        return cls(
            cycle=published.cycle,
            extrapolation_start=published.extrapolation_start,
            is_interim=published.is_interim,
            start=plan.start,
            end=plan.end,
            commitment_end=plan.commitment_end,
            points=tuple(plan.allocations),
            curtailments=plan.curtailments,
            cut_tolerance_kg_per_s=plan.cut_tolerance_kg_per_s,
            compression_energy_j=plan.compression_energy_j,
            fuel_kg=plan.fuel_kg,
            verification=plan.verification,
            alarms=plan.alarms,
            warnings=plan.warnings,
            effort=plan.effort,
            provisional=plan.provisional,
            costs=plan.costs,
            margin_cost=plan.margin_cost,
            switching_cost=plan.switching_cost,
        )

    @property
    def delivery_ids(self) -> list[str]:
        """The plan's deliveries, in their order."""
        return [key.id for key in self.points if key.kind is SeriesKind.DELIVERY]


class DeliveryPlan(NamedTuple):
    """What a plan says of one delivery."""

    flows: Allocation
    price: Series | None

    @classmethod
    def of(cls, plan: Plan, delivery_id: str) -> "DeliveryPlan":
        """Return a delivery's part of a plan."""
        flows = plan.allocations[SeriesKey(SeriesKind.DELIVERY, delivery_id)]
        return cls(flows, plan.prices.get(SeriesKey(SeriesKind.PRICE, delivery_id)))
