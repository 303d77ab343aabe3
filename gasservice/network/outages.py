"""Outages: spans of time in which a component can do less than the network file says."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from gasservice.errors import Problem, did_you_mean
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.network.network import Network

MAX_OUTAGES = 1000  # at once: a year's maintenance on a national network is a few hundred
MAX_ID_LENGTH = 128

_FLOW_LIMIT = {"max_flow_kg_per_s": (0.0, 1e5)}
# What an outage of each kind of component may limit, and the range of each limit.
_LIMIT_RANGES: dict[ComponentKind, dict[str, tuple[float, float]]] = {
    ComponentKind.COMPRESSOR: {"max_ratio": (1.0, 10.0), "max_power_w": (0.0, 1e10)},
    ComponentKind.REGULATOR: _FLOW_LIMIT,
    ComponentKind.VALVE: {},
    ComponentKind.PIPE: {"max_pressure_pa": (1e4, 1e8)},
    ComponentKind.DELIVERY: _FLOW_LIMIT,
    ComponentKind.RECEIPT: _FLOW_LIMIT,
    ComponentKind.STORAGE: _FLOW_LIMIT,
    ComponentKind.JUNCTION: _FLOW_LIMIT,
}
_WHOLLY_OUT = {
    ComponentKind.COMPRESSOR: "is out",
    ComponentKind.REGULATOR: "is shut",
    ComponentKind.VALVE: "is shut",
    ComponentKind.PIPE: "is shut in",
    ComponentKind.DELIVERY: "is stopped",
    ComponentKind.STORAGE: "is stopped",
}
_KINDS_IN_WORDS = "a compressor, a regulator, a valve, a pipe, a delivery, a receipt, a storage or a slack junction"


@dataclass(frozen=True, kw_only=True)
class Outage:
    """A span of time in which one component is out of service, or is derated to the limits that are given.

    With no limit, a compressor is bypassed at a ratio of 1, a regulator or a valve is shut, a pipe is shut in at both
    ends, a delivery or a storage is stopped, and a receipt or a slack junction supplies nothing. Where outages
    overlap, the tightest applies.

    Attributes:
        id: Its name, which no other outage has.
        component_kind: The kind of component: "compressor", "regulator", "valve", "pipe", "delivery", "receipt",
            "storage", or "junction" for a slack.
        component_id: The component's id.
        start: When it begins, with a time zone.
        end: When it ends, or None if it lasts until further notice.
        max_ratio: The greatest ratio that is left to a compressor.
        max_power_w: The greatest power that is left to a compressor.
        max_pressure_pa: The greatest absolute pressure that is left to a pipe.
        max_flow_kg_per_s: The greatest flow that is left to a regulator, a delivery, a receipt, a slack junction, or
            either way to a storage.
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
        """The limits that the outage sets, by the names of their fields. It is empty if the component is wholly out."""
        return {name: value for name, value in vars(self).items() if name.startswith("max_") and value is not None}

    @property
    def span_s(self) -> tuple[float, float]:
        """The start and the end, in POSIX seconds. The end is infinite if the outage has none."""
        end_s = self.end.timestamp() if self.end else math.inf
        return self.start.timestamp(), end_s

    @property
    def ratio_ceiling(self) -> float:
        """The greatest ratio left to a compressor, which is 1 if it is bypassed, and infinite if only power is cut."""
        if not self.limits or self.max_power_w == 0:
            return 1.0
        return self.max_ratio or math.inf

    @property
    def flow_ceiling(self) -> float:
        """The greatest flow left to a component whose outage limits a flow, in kg/s."""
        return self.max_flow_kg_per_s or 0.0

    def is_at(self, kind: ComponentKind, component_id: str) -> bool:
        """Return whether the outage is of this component.

        Args:
            kind: The component's kind, such as "compressor".
            component_id: The component's id.
        """
        return ComponentRef.of(self) == ComponentRef(kind, component_id)

    @property
    def effect(self) -> str:
        """What the outage does, as a phrase such as "compressor 2 is out"."""
        state = "is limited" if self.limits else _WHOLLY_OUT.get(self.component_kind, "supplies nothing")
        return f"{ComponentRef.of(self)} {state}"

    def __str__(self) -> str:
        return f"outage {self.id} ({self.effect})"


def outage_problems(network: Network, outages: Iterable[Outage]) -> Iterator[Problem]:
    """Yield every error in a set of outages for this network, each placed at its outage."""
    seen: set[str] = set()
    for outage in outages:
        for field, fault in outage_faults(network, outage):
            yield Problem(f"outage {outage.id}, {field}", fault)
        if outage.id in seen:
            yield Problem(f"outage {outage.id}", "another outage has this id.")
        seen.add(outage.id)


def outage_faults(network: Network, outage: Outage) -> Iterator[tuple[str, str]]:
    """Yield the name of each field of an outage that is wrong for this network, with a message that says why."""
    if not (0 < len(outage.id) <= MAX_ID_LENGTH and outage.id.isprintable()):
        yield "id", f"it must be from 1 to {MAX_ID_LENGTH} printable characters."
    if outage.start.tzinfo is None or (outage.end and outage.end.tzinfo is None):
        yield "start", "its times need a time zone."
    elif outage.end and outage.end <= outage.start:
        yield "end", "it must be after the start."
    if outage.component_kind not in _LIMIT_RANGES:
        yield "component_kind", f"a {outage.component_kind} cannot be taken out. An outage is of {_KINDS_IN_WORDS}."
        return
    yield from _component_faults(network, ComponentRef.of(outage))
    yield from _limit_faults(outage)


def _component_faults(network: Network, component: ComponentRef) -> Iterator[tuple[str, str]]:
    is_junction = component.kind is ComponentKind.JUNCTION
    candidates = network.slacks if is_junction else network.components
    known = [candidate.id for candidate in candidates if candidate.kind is component.kind]
    if component.id not in known:
        name = f"slack {component}" if is_junction else str(component)
        yield "component_id", f"the network has no {name}.{did_you_mean(component.id, known)}"


def _limit_faults(outage: Outage) -> Iterator[tuple[str, str]]:
    kind = outage.component_kind
    for name, value in outage.limits.items():
        if name not in _LIMIT_RANGES[kind]:
            yield name, f"a {kind} has no such limit."
            continue
        low, high = _LIMIT_RANGES[kind][name]
        if not low <= value <= high:
            yield name, f"it must be a number from {low:,g} to {high:,.0f}, and is {value:g}."
