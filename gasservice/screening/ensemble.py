"""Seeded errors in a forecast's deliveries, correlated in time and between deliveries."""

import math
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from gasservice.network import Network, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array


@dataclass(frozen=True, kw_only=True)
class ForecastErrorModel:
    """Each delivery's flow is multiplied by 1 + error, where the errors are Gaussian, one for each hour.

    Between two times their correlation is exp(−gap / `correlation_time`). Between two deliveries it is `correlation`
    times that.
    """

    seed: int = 0
    deviation: float = 0.05
    correlation_time: timedelta = timedelta(hours=6)
    correlation: float = 0.5

    def errors(self, member: int, hours: int, deliveries: int) -> Array:
        """[hour, delivery]. A member's errors do not depend on which other members are drawn, or where."""
        shocks = np.random.default_rng([self.seed, member]).standard_normal((hours, 1 + deliveries))
        errors = math.sqrt(self.correlation) * shocks[:, :1] + math.sqrt(1 - self.correlation) * shocks[:, 1:]
        memory = math.exp(-HOUR_S / self.correlation_time.total_seconds()) if self.correlation_time else 0.0
        for hour in range(1, hours):
            errors[hour] = memory * errors[hour - 1] + math.sqrt(1 - memory**2) * errors[hour]
        return self.deviation * errors

    def mistaken(self, member: int, network: Network, forecast: SeriesSet) -> dict[SeriesKey, Series]:
        """Every delivery's flows with this member's errors."""
        edges, complete = hour_edges(forecast), forecast.completed(network).series
        ids = sorted(delivery.id for delivery in network.deliveries)
        factors = np.maximum(1 + self.errors(member, len(edges) - 1, len(ids)), 0)
        return {
            key: _scaled(complete[key], edges, hourly)
            for delivery, hourly in zip(ids, factors.T, strict=True)
            for key in (SeriesKey(SeriesKind.DELIVERY, delivery), SeriesKey(SeriesKind.ACCEPTED, delivery))
            if key.kind is SeriesKind.DELIVERY or key in forecast.series
        }


def hour_edges(span: SeriesSet) -> Array:
    """Hours from the span's start. The last may be short."""
    start, end = span.start.timestamp(), span.end.timestamp()
    return np.append(np.arange(start, end, HOUR_S), end)


def _scaled(flow: Series, edges: Array, factors: Array) -> Series:
    """Steps stay steps. Any other flow starts with no error, and has each hour's at that hour's end."""
    is_stepped = len(flow.jumps) > 0 and np.array_equal(flow.values[::2], flow.values[1::2])
    return flow * (Series.stepped(edges, factors) if is_stepped else Series(edges, np.r_[1.0, factors]))
