"""What one plan hands on to the next. The planner sees an earlier plan only through this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from gasservice.network import Series, SeriesKey
from gasservice.network.times import HOUR_S
from gasservice.physics import Mesh
from gasservice.physics.runs import switched_compressors
from gasservice.planning.curtailment import Curtailment
from gasservice.planning.plans import Plan
from gasservice.planning.problem.experience import Experience
from gasservice.planning.problem.tranches import Commitments
from gasservice.planning.solving.solution import WarmStart

_SHORTEST_RECOVERY_S = HOUR_S  # a recovery that is all but due gets this long, so that it needs no violent move


@dataclass(frozen=True, eq=False, kw_only=True)
class Memory:
    """The promises and the head start that a plan inherits. By default there are none.

    Attributes:
        grants: The flow that each point was granted.
        commitment_end: The time until which those grants are promised.
        recovery_end_s: The time by which a plan that broke a limit promised to be inside them all.
        curtailments: The cuts that were made, whose causes outlive their owners' acceptance of them.
        line_pack_reference: The line pack through a periodic day with no outages.
        network_fingerprint: Identifies the network of that line pack.
        operation: The set points and the other series that were decided, on that network.
        ratios: The switched compressors' ratios, whose next hours are changed only for good reason.
        warm_start: Where the solver starts, and how far it backs off from the limits.
        experience: What readings have shown of the real pipeline, which the service adds.
    """

    grants: Mapping[SeriesKey, Series] = field(default_factory=dict)
    commitment_end: datetime | None = None
    recovery_end_s: float = -np.inf
    curtailments: tuple[Curtailment, ...] = ()
    line_pack_reference: Series | None = None
    network_fingerprint: str | None = None
    operation: Mapping[SeriesKey, Series] = field(default_factory=dict)
    ratios: Mapping[SeriesKey, Series] = field(default_factory=dict)
    warm_start: WarmStart | None = None
    experience: Experience = field(default_factory=Experience)

    @classmethod
    def of(cls, plan: "Plan | Memory | None") -> "Memory":
        """Return what the plan after this one should remember. A memory is returned as it is."""
        if not isinstance(plan, Plan):
            return plan or cls()
        # A plan that needed no target has its own line pack as its reference, and that is marked by its outages.
        is_own_line_pack = np.array_equal(plan.line_pack_reference.values, plan.prediction.line_pack_kg)
        network = plan.initial_state.mesh.network
        return cls(
            grants={key: flows.granted for key, flows in plan.allocations.items()},
            commitment_end=plan.commitment_end,
            recovery_end_s=-np.inf if plan.verified else plan.expectation.inside_from_s,
            curtailments=plan.curtailments,
            line_pack_reference=None if is_own_line_pack and plan.schedule.outages else plan.line_pack_reference,
            network_fingerprint=network.fingerprint,
            operation={key: plan.schedule.series[key] for key in plan.decided} | plan.set_points,
            ratios={key: plan.schedule.series[key] for key in map(SeriesKey.of, switched_compressors(network))},
            warm_start=plan.solution,
        )

    def on(self, mesh: Mesh) -> "Memory":
        """Return the memory without whatever belongs to another network or another mesh."""
        is_same_mesh = self.warm_start is not None and self.warm_start.optimum.mesh == mesh
        is_same_network = self.network_fingerprint == mesh.network.fingerprint
        return replace(
            self,
            warm_start=self.warm_start if is_same_mesh else None,
            line_pack_reference=self.line_pack_reference if is_same_network else None,
            operation=self.operation if is_same_network else {},
        )

    def commitments(self, start_s: float, end_s: float) -> Commitments:
        """Return the gas that is promised within a horizon."""
        lapse_s = min(self.commitment_end.timestamp(), end_s) if self.commitment_end else start_s
        if lapse_s <= start_s:
            return Commitments()
        grants = {key: granted.over(start_s, lapse_s) for key, granted in self.grants.items()}
        if self.warm_start is None or not self.warm_start.optimum.cuts:
            return Commitments(grants)
        return Commitments(
            grants, tuple(edge for edge in self.warm_start.optimum.grid.edges if start_s < edge < lapse_s)
        )

    def recovery_deadline_s(self, start_s: float, afresh_s: float) -> float:
        """Return when a plan from `start_s` must be inside its limits, which is `afresh_s` unless sooner was promised.

        Starting the recovery time afresh in each cycle would put off the recovery for ever.
        """
        if self.recovery_end_s <= start_s:
            return afresh_s
        return min(afresh_s, max(self.recovery_end_s, start_s + _SHORTEST_RECOVERY_S))
