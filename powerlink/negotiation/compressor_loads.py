"""The load that electric compressors put on the grid."""

from collections.abc import Collection, Sequence

import numpy as np

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.request import CompressorLoads, DispatchRequest
from powerlink.grid.units import W_PER_MW
from powerlink.periods import Period

# A change below these two together is within the error of any load forecast, and is not worth another round.
_TOLERANCE_MW = 0.5
_RELATIVE_TOLERANCE = 0.05
_SAMPLES_PER_PERIOD = 60


def planned_loads(plan: pb.Plan | None, compressors: Collection[str], periods: Sequence[Period]) -> CompressorLoads:
    """Return each compressor's mean planned power in each period. Past the plan's ends, its nearest value holds."""
    if plan is None:
        return {}
    times = [time.seconds for time in plan.prediction.times]
    shares = (np.arange(_SAMPLES_PER_PERIOD) + 0.5) / _SAMPLES_PER_PERIOD
    samples = {each: each.start.timestamp() + shares * each.length.total_seconds() for each in periods}
    return {
        (each.compressor_id, period): float(np.interp(samples[period], times, list(each.power_w)).mean()) / W_PER_MW
        for each in plan.prediction.compressors
        if each.compressor_id in compressors
        for period in periods
    }


def loads_differ(one: DispatchRequest, other: DispatchRequest) -> bool:
    """Return whether any load differs between two requests by enough to dispatch again."""
    first, second = (np.array([each.loads_mw for each in request.conditions]) for request in (one, other))
    return not np.allclose(first, second, rtol=_RELATIVE_TOLERANCE, atol=_TOLERANCE_MW)
