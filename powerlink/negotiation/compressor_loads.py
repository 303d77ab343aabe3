"""The load that electric compressors put on the grid."""

from collections.abc import Mapping, Sequence

import numpy as np

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.conditions import CompressorLoads
from powerlink.dispatch.request import DispatchRequest
from powerlink.grid.units import W_PER_MW
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period

# A change below these two together is within the error of any load forecast, and is not worth another round.
_TOLERANCE_MW = 0.5
_RELATIVE_TOLERANCE = 0.05
_SAMPLES_PER_PERIOD = 60


def planned_loads(plan: pb.Plan | None, keys: Mapping[str, str], periods: Sequence[Period]) -> CompressorLoads:
    """Return the mean planned power of the compressors that have keys. Past the plan's ends, its nearest holds."""
    if plan is None:
        return {}
    times = [time.seconds for time in plan.prediction.times]
    shares = (np.arange(_SAMPLES_PER_PERIOD) + 0.5) / _SAMPLES_PER_PERIOD
    samples = {each: each.start.timestamp() + shares * each.length.total_seconds() for each in periods}
    return {
        (keys[each.compressor_id], period): float(np.interp(samples[period], times, power_mw).mean())
        for each in plan.prediction.compressors
        if each.compressor_id in keys and (power_mw := [watts / W_PER_MW for watts in each.power_w])
        for period in periods
    }


def with_planned_loads(
    request: DispatchRequest, coupling: Coupling, plan: pb.Plan | None, keys: Mapping[str, str]
) -> DispatchRequest:
    """Return a request with a plan's compressor loads, or the very same request if they hardly differ."""
    moved = request.with_compressors(coupling, planned_loads(plan, keys, request.periods))
    new, old = (np.array([each.loads_mw for each in one.conditions]) for one in (moved, request))
    return request if np.allclose(new, old, rtol=_RELATIVE_TOLERANCE, atol=_TOLERANCE_MW) else moved
