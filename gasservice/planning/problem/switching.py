"""When each switched compressor runs, once that is decided, and what it means for its ratio and its limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gasservice.network import Compressor, SeriesKey
from gasservice.numerics.arrays import Array, Indices, Mask
from gasservice.physics import Mesh, State
from gasservice.physics.availability import inputs_in
from gasservice.physics.components.compressor_map import PACKING_S
from gasservice.physics.indexing import SWITCHED_OUTPUTS, Unknown
from gasservice.physics.limits import HIGH, LOW
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.physics.runs import Run, switched_compressors, work_beyond_idle
from gasservice.planning.costs import ExtraCost
from gasservice.verification.machines import choke_places


class Stints(NamedTuple):
    """The spans in which one compressor runs, in POSIX seconds. It runs up just before each, and down just after.

    A span may reach beyond the horizon, or lie outside it, for the sake of those ramps.
    """

    spans: tuple[tuple[float, float], ...] = ()
    is_backwards: bool = False

    def engagement(self, times: Array) -> Array:
        """Return 1 at the times when it runs and 0 while it stands, with straight ramps between."""
        engagement = np.zeros(len(times))
        for start, end in self.spans:
            engagement = np.maximum(engagement, 1 - np.maximum(start - times, times - end) / RUN_DOWN_S)
        return np.minimum(engagement, 1)


@dataclass(frozen=True)
class Switching:
    """The stints of the switched compressors, by their ids. With none decided, each may have any ratio from 1 up.

    Attributes:
        stints: Those that are decided.
        decided_until_s: The time until which units stand outside their stints. After it they may have any ratio there.
        may_pack: Whether a station with a map may be in choke after a start, while it packs the pipe beyond it.
        cost: What the stints cost beyond the relaxed solution.
    """

    stints: Mapping[str, Stints] = field(default_factory=dict)
    decided_until_s: float = -np.inf
    may_pack: bool = False
    cost: ExtraCost | None = None

    def ratio_range(self, unit: Compressor, times: Array) -> tuple[Array, Array]:
        """Return a switched unit's least and greatest ratio at each time."""
        stints = self.stints.get(unit.id, Stints())
        engagement = stints.engagement(times)
        running = np.array([unit.least_running_ratio, unit.max_ratio])
        idle = np.where(times > self.decided_until_s, [[min(unit.ratio_range[0], 1.0)], [unit.max_ratio]], 1.0)
        low, high = idle + ((1 / running[::-1] if stints.is_backwards else running)[:, None] - idle) * engagement
        return low, high

    def waived(self, mesh: Mesh, times: Array) -> Mask:
        """Mark the limits that do not bind, as their unit stands or is on a ramp, indexed [time, side, quantity].

        Its check valve then shuts by itself, so no limit has to keep gas from flowing back.
        """
        waived = np.zeros((len(times), 2, mesh.index.limited_count), bool)
        for unit in switched_compressors(mesh.network):
            is_off = self.stints.get(unit.id, Stints()).engagement(times) < 1
            waived[np.ix_(is_off, np.array([LOW, HIGH]), switched_places(mesh, unit))] = True
            for start_s in self._packing_starts(unit.id):
                waived[
                    np.ix_(
                        (times >= start_s) & (times < start_s + PACKING_S), np.array([HIGH]), choke_places(mesh, [unit])
                    )
                ] = True
            if unit.has_check_valve:
                waived[is_off & (times <= self.decided_until_s), LOW, mesh.index.place(Unknown.LINK_FLOW, unit.ref)] = (
                    True
                )
        return waived

    @property
    def turns_s(self) -> list[float]:
        """The times at which any ramp begins or ends."""
        spans = (span for stints in self.stints.values() for span in stints.spans)
        turns = {time for start, end in spans for time in (start - RUN_DOWN_S, start, end, end + RUN_DOWN_S)}
        return sorted(turns | {start + PACKING_S for name in self.stints for start in self._packing_starts(name)})

    def _packing_starts(self, unit_id: str) -> list[float]:
        return [start for start, _ in self.stints.get(unit_id, Stints()).spans] if self.may_pack else []

    def starts(self, unit: Compressor, start_s: float, end_s: float) -> int:
        """Return how often a unit starts within a span."""
        return sum(start_s < start <= end_s for start, _ in self.stints.get(unit.id, Stints()).spans)


def switched_places(mesh: Mesh, unit: Compressor) -> Indices:
    """Return the places of the quantities whose limits bind a switched unit only within its stints."""
    return np.concatenate([mesh.index.places(output, [unit]) for output in SWITCHED_OUTPUTS])


def runs_in(state: State) -> dict[str, Run]:
    """Return the run that each switched compressor is in. Where a state does not say, its ratio and its flow do."""
    units = switched_compressors(state.mesh.network)
    allowed = inputs_in(state) if units else {}
    runs = {}
    for unit in units:
        ratio = allowed[SeriesKey.of(unit)].nearest(1.0)
        runs[unit.id] = state.runs.get(unit.id) or Run(bool(work_beyond_idle(unit, np.array(ratio)) > 0))
    return runs


def is_settled(unit: Compressor, state: State) -> bool:
    """Tell whether a switched unit is running in a state, and is done with running up."""
    run = runs_in(state)[unit.id]
    return run.is_running and (run.since is None or (state.time - run.since).total_seconds() >= RUN_DOWN_S)
