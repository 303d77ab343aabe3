"""The metrics of callers, credentials and certificates. A standby has them too."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gasservice.server.access.quotas import Quotas
from gasservice.server.reloading import Reloader


class AccessCollector(Collector):
    """Reads those metrics at each scrape."""

    def __init__(self, reloader: Reloader, quotas: Quotas) -> None:
        self._reloader = reloader
        self._quotas = quotas

    def collect(self) -> Iterator[Metric]:
        help_text = "1 if the last attempt to reload the settings left the old ones in force."
        yield GaugeMetricFamily("gasservice_reload_failed", help_text, float(self._reloader.has_failed))

        help_text = "When the first certificate in each file expires."
        expiries = GaugeMetricFamily("gasservice_certificate_expiry_timestamp_seconds", help_text, labels=["file"])
        if certificates := self._reloader.certificates:
            for name, expiry in certificates.files.expiries.items():
                expiries.add_metric([name], expiry.timestamp())
        yield expiries

        help_text = "The processor time that each credential has been charged, outside the workers."
        charged = CounterMetricFamily("gasservice_caller_cpu_seconds", help_text, labels=["caller", "work"])
        for labels, used_s in self._quotas.used_s.items():
            charged.add_metric(labels, used_s)
        yield charged
