"""Every limit of a network in one table, which the planner imposes and the verifier checks."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gasservice.numerics.arrays import Array, Indices, Mask
from gasservice.numerics.symbolic import for_each
from gasservice.physics import Mesh
from gasservice.physics.components import models_of
from gasservice.physics.indexing import RUNNING_OUTPUTS, Output, Unknown
from gasservice.physics.limits import Limit
from gasservice.physics.rnf import rnf_of
from gasservice.verification.tolerances import Tolerances, tolerance_of

OUTWARD = np.array([-1.0, 1.0])[:, None]  # for the LOW side and the HIGH, the direction in which a limit is broken


@dataclass(frozen=True)
class LimitTable:
    """The limits that a network sets with no outage. The limited quantities are the mesh's unknowns and outputs.

    Arrays about limits are indexed [side, quantity], or [time, side, quantity].
    """

    mesh: Mesh
    settings: Tolerances

    @cached_property
    def limits(self) -> dict[tuple[int, int], Limit]:
        """The limit on each side and quantity that has one. Where several components set one, it is the tightest."""
        tightest: dict[tuple[int, int], Limit] = {}
        for model in models_of(self.mesh):
            for placed in (placed for component in model.components for placed in model.limits(component)):
                side = placed.side
                outward = float(OUTWARD[side, 0])
                for place in placed.places.tolist():
                    other = tightest.get((side, place))
                    if other is None or outward * placed.limit.value < outward * other.value:
                        tightest[side, place] = placed.limit
        return tightest

    @cached_property
    def values(self) -> Array:
        """Each limit's value, which is infinite where there is none."""
        values: Array = OUTWARD * np.full(self.mesh.index.limited_count, np.inf)
        for place, limit in self.limits.items():
            values[place] = limit.value
        return values

    @cached_property
    def tolerances(self) -> Array:
        """Each quantity's tolerance."""
        index = self.mesh.index
        tolerances = np.empty(index.limited_count)
        for quantity in (*Unknown, *Output):
            tolerances[index.block(quantity)] = tolerance_of(quantity, self.settings)
        return tolerances

    @cached_property
    def flows(self) -> Indices:
        """The places of the flows in pipes, in links and from slacks."""
        return self.mesh.index.blocks(Unknown.PIPE_FLOW, Unknown.LINK_FLOW, Unknown.SUPPLY)

    @cached_property
    def pressures(self) -> Indices:
        """The places of the pressures, at nodes and at stations."""
        return self.mesh.index.blocks(Unknown.PRESSURE, Output.SUCTION, Output.DISCHARGE)

    @cached_property
    def while_running(self) -> tuple[Indices, Indices]:
        """The places of the quantities whose limits bind only a running station, and of that station's duty."""
        index = self.mesh.index
        stations = (station for output in RUNNING_OUTPUTS for station in index.owners(output))
        return index.blocks(*RUNNING_OUTPUTS), index.places(Output.DUTY, stations)

    @cached_property
    def continuous(self) -> Indices:
        """The places of the quantities that cannot jump. The rest follow the flows, and are judged by moving means."""
        return np.concatenate(
            [self.pressures, self.mesh.index.blocks(Unknown.INVENTORY, Output.RATIO, Output.COMPRESSION)]
        )

    @cached_property
    def follows_flows(self) -> Mask:
        """For each quantity, whether it can jump when a flow does, as a flow itself or a power can."""
        return np.isin(np.arange(self.values.shape[1]), self.continuous, invert=True)

    def quantities(self, vectors: Array) -> Array:
        """Return the limited quantities for each row of unknowns."""
        return for_each(rnf_of(self.mesh).limited, vectors)

    def is_running(self, quantities: Array) -> Mask:
        """Mark, in rows of quantities, all but those whose limits bind only a running station that is not running."""
        places, duties = self.while_running
        is_running = np.ones(quantities.shape, bool)
        is_running[:, places] = quantities[:, duties] > self.tolerances[duties]
        return is_running

    def excess(self, quantities: Array, limits: Array) -> Array:
        """Return how far rows of quantities are past these limits, in tolerances.

        A station whose duty is within a tolerance of none is not running, and is past none of a machine's limits.
        """
        excess: Array = (quantities[:, None, :] - limits) * (OUTWARD / self.tolerances)
        places, duties = self.while_running
        beyond_idle = quantities[:, None, duties] / self.tolerances[duties] - 1
        excess[:, :, places] = np.minimum(excess[:, :, places], np.where(beyond_idle > 0, np.inf, beyond_idle))
        return excess


@lru_cache(maxsize=8)
def limit_table_of(mesh: Mesh, tolerances: Tolerances) -> LimitTable:
    """Return a mesh's table. Every cycle of a service gets the same one, as it takes longer to make than to use."""
    return LimitTable(mesh, tolerances)
