"""How far a quantity may pass a limit before the limit counts as broken."""

from dataclasses import dataclass

from gasservice.physics.indexing import Output, Unknown

# Two tolerances follow from that of flow: for this long in an inventory, and at this ratio in the wrong direction.
_INVENTORY_TOLERANCE_S = 900.0
_DIRECTION_TOLERANCE_RATIO = 0.05
_ENVELOPE_TOLERANCE = 0.005  # of a station's greatest head or flow, which is finer than a map is measured


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The tolerance of each kind of limit. It is also the unit in which excesses of different kinds are compared."""

    pressure_tolerance_pa: float = 7e3  # 1 psi
    flow_tolerance_kg_per_s: float = 1.0
    power_tolerance_w: float = 50e3
    ratio_tolerance: float = 1e-3


def tolerance_of(quantity: Unknown | Output, tolerances: Tolerances) -> float:
    """Return the tolerance of one quantity, in its own unit."""
    flow = tolerances.flow_tolerance_kg_per_s
    return {
        Unknown.PRESSURE: tolerances.pressure_tolerance_pa,
        Unknown.PIPE_FLOW: flow,
        Unknown.LINK_FLOW: flow,
        Unknown.SUPPLY: flow,
        Unknown.INVENTORY: flow * _INVENTORY_TOLERANCE_S,
        Output.RATIO: tolerances.ratio_tolerance,
        Output.COMPRESSION: tolerances.ratio_tolerance,
        Output.POWER: tolerances.power_tolerance_w,
        Output.DIRECTION: flow * _DIRECTION_TOLERANCE_RATIO,
        Output.FUEL: flow,
        Output.DUTY: tolerances.pressure_tolerance_pa,
        Output.SUCTION: tolerances.pressure_tolerance_pa,
        Output.DISCHARGE: tolerances.pressure_tolerance_pa,
        Output.THROUGHPUT: flow,
        Output.OPERATING_POINT: 1.0,  # it has no limit
        Output.ENVELOPE: _ENVELOPE_TOLERANCE,
    }[quantity]
