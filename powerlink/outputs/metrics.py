"""What Prometheus sees of a run. docs/powerlink.md lists the metrics, whose names are kept for good."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, start_http_server

from gasservice.tables import InputError
from powerlink.negotiation.settlement import Ending
from powerlink.outputs.totals import DispatchAmounts, Totals

_ROUND_BUCKETS = (1, 2, 3, 4, 5, 10)
# The metric's name and its help, by the field of DispatchAmounts.
_AMOUNT_METRICS = {
    "power_cost": ("cost", "The cost of running and of starts"),
    "load_mwh": ("load_mwh", "Electric load"),
    "unserved_mwh": ("unserved_mwh", "Load that is shed"),
    "redispatched_mwh": ("redispatched_mwh", "Output that caps take off gas"),
}


class RunMetrics:
    """The Prometheus metrics of a run.

    A dispatch joins the counters when the next one replaces it, as only then is it known how long it ran.
    """

    def __init__(
        self, monotonic: Callable[[], float] = time.monotonic, input_errors: Callable[[], int] = lambda: 0
    ) -> None:
        self.registry = registry = CollectorRegistry()
        self._monotonic = monotonic
        self._counted = DispatchAmounts()
        self._caps_made_at = -math.inf
        self._endings = Counter("powerlink_negotiations", "By how they ended.", ["ending"], registry=registry)
        self._rounds = Histogram(
            "powerlink_negotiation_rounds", "Plans waited for.", buckets=_ROUND_BUCKETS, registry=registry
        )
        self._amounts = {
            field: (
                Counter(f"powerlink_{name}", f"{meaning}, in dispatches that have been run.", registry=registry),
                Gauge(f"powerlink_ahead_{name}", f"{meaning}, over the horizon.", registry=registry),
            )
            for field, (name, meaning) in _AMOUNT_METRICS.items()
        }
        self._violations = Gauge("powerlink_ac_violations", "In the dispatch in force.", registry=registry)
        age = Gauge("powerlink_caps_age_seconds", "Of the plan behind the caps in force.", registry=registry)
        age.set_function(lambda: self._monotonic() - self._caps_made_at)
        self._no_dispatch = Gauge("powerlink_no_dispatch", "1 if some period has no dispatch.", registry=registry)
        self._settled = Gauge("powerlink_pipeline_settled", "1 if it granted the gas.", ["pipeline"], registry=registry)
        self._stocks = Gauge("powerlink_stock", "In its own measure.", ["inventory"], registry=registry)
        Gauge("powerlink_input_errors", "In files that are refused.", registry=registry).set_function(input_errors)
        for ending in Ending:  # a series that appears only with its first event would hide that event from rate()
            self._endings.labels(ending)

    def record(self, totals: Totals) -> None:
        """Update the metrics from the totals. Call it exactly once after each settlement."""
        settlement = totals.newest
        assert settlement is not None
        self._endings.labels(settlement.ending).inc()
        self._rounds.observe(settlement.rounds)
        self._violations.set(len(settlement.ac_violations))
        ahead = DispatchAmounts.over_horizon(settlement)
        for field, (counter, gauge) in self._amounts.items():
            counter.inc(max(0.0, getattr(totals.past, field) - getattr(self._counted, field)))
            gauge.set(getattr(ahead, field))
        self._counted = totals.past
        self._no_dispatch.set(1 if settlement.alarm else 0)
        for name, part in settlement.pipelines.items():
            self._settled.labels(name).set(1 if part.ending is Ending.GRANTED else 0)
        for name, stock in settlement.dispatch[0].opening_stocks.items():
            self._stocks.labels(name).set(stock.amount)
        plans = [part.plan for part in settlement.pipelines.values() if part.plan]
        if len(plans) == len(settlement.pipelines):
            age = settlement.time - min(plan.effective_time.ToDatetime(UTC) for plan in plans)
            self._caps_made_at = self._monotonic() - max(0.0, age.total_seconds())


@contextmanager
def serving(metrics: RunMetrics, host: str, port: int) -> Iterator[str]:
    """Serve the metrics over HTTP for the length of a `with` block, and give their URL."""
    try:
        server, thread = start_http_server(port, host, metrics.registry)
    except (OSError, UnicodeError) as error:
        raise InputError.at("--metrics-port", f"cannot listen on port {port} of {host}: {error}.") from error
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}/metrics"
    finally:
        server.shutdown()
        server.server_close()
        thread.join()
