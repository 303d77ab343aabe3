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
    """Random errors in a forecast: each delivery's flow is multiplied by 1 + error, with one error for each hour.

    The errors are a Gaussian autoregressive process of the first order, AR(1).

    Attributes:
        seed: The seed of the random numbers.
        deviation: The standard deviation of an error, as a share of the flow.
        correlation_time: The correlation between two times is exp(−gap / `correlation_time`).
        correlation: The correlation between two deliveries at the same time.
    """

    seed: int = 0
    deviation: float = 0.05
    correlation_time: timedelta = timedelta(hours=6)
    correlation: float = 0.5

    def errors(self, member: int, hours: int, deliveries: int) -> Array:
        """Return a member's errors, indexed [hour, delivery]. They do not depend on which other members are drawn."""
        shocks = np.random.default_rng([self.seed, member]).standard_normal((hours, 1 + deliveries))
        common, own = shocks[:, :1], shocks[:, 1:]
        errors = math.sqrt(self.correlation) * common + math.sqrt(1 - self.correlation) * own
        persistence = math.exp(-HOUR_S / self.correlation_time.total_seconds()) if self.correlation_time else 0.0
        for hour in range(1, hours):
            errors[hour] = persistence * errors[hour - 1] + math.sqrt(1 - persistence**2) * errors[hour]
        return self.deviation * errors

    def perturbed_flows(self, member: int, network: Network, forecast: SeriesSet) -> dict[SeriesKey, Series]:
        """Return every delivery's desired flow, and any accepted one, with this member's errors."""
        edges = hour_edges(forecast)
        complete = forecast.completed(network).series
        ids = sorted(delivery.id for delivery in network.deliveries)
        factors = np.maximum(1 + self.errors(member, len(edges) - 1, len(ids)), 0)
        return {
            key: _scaled(complete[key], edges, hourly)
            for delivery, hourly in zip(ids, factors.T, strict=True)
            for key in (SeriesKey(SeriesKind.DELIVERY, delivery), SeriesKey(SeriesKind.ACCEPTED, delivery))
            if key.kind is SeriesKind.DELIVERY or key in forecast.series
        }


def hour_edges(span: SeriesSet) -> Array:
    """Return the times that cut a span into hours from its start, in POSIX seconds. The last hour may be short."""
    start, end = span.start.timestamp(), span.end.timestamp()
    return np.append(np.arange(start, end, HOUR_S), end)


def _scaled(flow: Series, edges: Array, factors: Array) -> Series:
    """Return a flow times hourly factors. Steps stay steps, and other flows reach each factor at its hour's end."""
    is_stepped = len(flow.jumps) > 0 and np.array_equal(flow.values[::2], flow.values[1::2])
    return flow * (Series.stepped(edges, factors) if is_stepped else Series(edges, np.r_[1.0, factors]))
