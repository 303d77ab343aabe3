"""What Prometheus sees of a run. docs/powerlink.md lists the metrics, whose names are kept for good."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, start_http_server

from gasservice.tables import InputError
from powerlink.negotiation.settlement import Ending
from powerlink.outputs.totals import Amounts, Totals

_ROUND_BUCKETS = (1, 2, 3, 4, 5, 10)
# By the field of Amounts.
_SUMS = {
    "power_cost": ("cost", "The cost of running and of starts"),
    "load_mwh": ("load_mwh", "Electric load"),
    "unserved_mwh": ("unserved_mwh", "Load that is shed"),
    "redispatched_mwh": ("redispatched_mwh", "Output that caps take off gas"),
}


class Metrics:
    """A dispatch joins the totals when the next one replaces it, as only then is it known how long it ran."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.registry = registry = CollectorRegistry()
        self._monotonic, self._counted, self._caps_made = monotonic, Amounts(), -math.inf
        self._endings = Counter("powerlink_negotiations", "By how they ended.", ["ending"], registry=registry)
        self._rounds = Histogram(
            "powerlink_negotiation_rounds", "Plans waited for.", buckets=_ROUND_BUCKETS, registry=registry
        )
        self._sums = {
            field: (
                Counter(f"powerlink_{name}", f"{meaning}, in dispatches that have been run.", registry=registry),
                Gauge(f"powerlink_ahead_{name}", f"{meaning}, over the horizon.", registry=registry),
            )
            for field, (name, meaning) in _SUMS.items()
        }
        self._violations = Gauge("powerlink_ac_violations", "In the dispatch in force.", registry=registry)
        age = Gauge("powerlink_caps_age_seconds", "Of the plan behind the caps in force.", registry=registry)
        age.set_function(lambda: self._monotonic() - self._caps_made)
        for ending in Ending:  # a series that appears only with its first event would hide that event from rate()
            self._endings.labels(ending)

    def record(self, totals: Totals) -> None:
        """Call it once for each settlement."""
        settlement = totals.newest
        assert settlement is not None
        self._endings.labels(settlement.ending).inc()
        self._rounds.observe(settlement.rounds)
        self._violations.set(len(settlement.ac_violations))
        ahead = Amounts.ahead(settlement)
        for field, (counter, gauge) in self._sums.items():
            counter.inc(max(0.0, getattr(totals.past, field) - getattr(self._counted, field)))
            gauge.set(getattr(ahead, field))
        self._counted = totals.past
        if settlement.plan:
            age = settlement.time - settlement.plan.effective_time.ToDatetime(UTC)
            self._caps_made = self._monotonic() - max(0.0, age.total_seconds())


@contextmanager
def serving(metrics: Metrics, host: str, port: int) -> Iterator[str]:
    """Yields the URL."""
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
