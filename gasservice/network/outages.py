"""Outages: spans of time in which a component can do less than the network file says."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from gasservice.errors import Problem, did_you_mean
from gasservice.network.components import ComponentKind
from gasservice.network.network import Network

MAX_OUTAGES = 1000  # at once: a year's maintenance on a national network is a few hundred
MAX_ID_LENGTH = 128

# What an outage of each kind of component may limit, and the range of each limit.
LIMITS = {
    ComponentKind.COMPRESSOR: {"max_ratio": (1.0, 10.0), "max_power_w": (0.0, 1e10)},
    ComponentKind.VALVE: {},
    ComponentKind.PIPE: {"max_pressure_pa": (1e4, 1e8)},
    ComponentKind.RECEIPT: {"max_flow_kg_per_s": (0.0, 1e5)},
    ComponentKind.JUNCTION: {"max_flow_kg_per_s": (0.0, 1e5)},
}
_WHOLLY_OUT = {ComponentKind.COMPRESSOR: "is out", ComponentKind.VALVE: "is shut"}


@dataclass(frozen=True, kw_only=True)
class Outage:
    """From `start` until `end`, or for good.

    With no limit, a compressor is bypassed at a ratio of 1, a valve is shut, and a receipt or a slack junction supplies
    nothing. A pipe must have its limit. Where outages overlap, the tightest applies.
    """

    id: str
    component_kind: ComponentKind
    component_id: str
    start: datetime
    end: datetime | None = None
    max_ratio: float | None = None
    max_power_w: float | None = None
    max_pressure_pa: float | None = None
    max_flow_kg_per_s: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "component_kind", ComponentKind(self.component_kind))

    @property
    def limits(self) -> dict[str, float]:
        """Those that are set, by name."""
        return {name: value for name, value in vars(self).items() if name.startswith("max_") and value is not None}

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start.timestamp(), self.end.timestamp() if self.end else math.inf

    @property
    def ratio_ceiling(self) -> float:
        """Of a compressor."""
        return 1.0 if not self.limits or self.max_power_w == 0 else self.max_ratio or math.inf

    def is_at(self, kind: ComponentKind, component_id: str) -> bool:
        return (self.component_kind, self.component_id) == (kind, component_id)

    @property
    def effect(self) -> str:
        """Such as: compressor 2 is out."""
        state = "is limited" if self.limits else _WHOLLY_OUT.get(self.component_kind, "supplies nothing")
        return f"{self.component_kind} {self.component_id} {state}"

    def __str__(self) -> str:
        return f"outage {self.id} ({self.effect})"


def outage_problems(network: Network, outages: Iterable[Outage]) -> Iterator[Problem]:
    seen: set[str] = set()
    for outage in outages:
        for field, fault in outage_faults(network, outage):
            yield Problem(f"outage {outage.id}, {field}", fault)
        if outage.id in seen:
            yield Problem(f"outage {outage.id}", "another outage has this id.")
        seen.add(outage.id)


def outage_faults(network: Network, outage: Outage) -> Iterator[tuple[str, str]]:
    """Each field that is wrong, and why."""
    kind, ranges = outage.component_kind, LIMITS.get(outage.component_kind)
    if not (0 < len(outage.id) <= MAX_ID_LENGTH and outage.id.isprintable()):
        yield "id", f"it must be from 1 to {MAX_ID_LENGTH} printable characters."
    if outage.start.tzinfo is None or (outage.end and outage.end.tzinfo is None):
        yield "start", "its times need a time zone."
    elif outage.end and outage.end <= outage.start:
        yield "end", "it must be after the start."
    if ranges is None:
        yield "component_kind", "an outage is of a compressor, a valve, a pipe, a receipt or a slack junction."
        return
    components = (*network.compressors, *network.valves, *network.pipes, *network.receipts, *network.slacks)
    if outage.component_id not in (known := [one.id for one in components if one.kind is kind]):
        what = "slack junction" if kind is ComponentKind.JUNCTION else kind
        yield (
            "component_id",
            f"the network has no {what} {outage.component_id}.{did_you_mean(outage.component_id, known)}",
        )
    if kind is ComponentKind.PIPE and not outage.limits:
        yield "max_pressure_pa", "a pipe's outage needs the pressure that it is limited to. To close it, shut a valve."
    for name, value in outage.limits.items():
        if name not in ranges:
            yield name, f"a {kind} has no such limit."
        elif not ranges[name][0] <= value <= ranges[name][1]:
            yield name, f"it must be a number from {ranges[name][0]:,g} to {ranges[name][1]:,.0f}, and is {value:g}."
