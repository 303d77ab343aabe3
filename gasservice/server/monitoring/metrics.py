"""The Prometheus metrics. docs/operations.md lists them, and their names and labels never change."""

import collections
from collections.abc import Iterator, Mapping
from dataclasses import asdict

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gasservice.estimation.following import watched_in
from gasservice.estimation.health import is_set_aside
from gasservice.network import SeriesKey
from gasservice.network.components import ComponentRef
from gasservice.network.readings import Quantity
from gasservice.operations.contingencies.screener import Screener
from gasservice.operations.cycles.outcomes import FailureReason, Outcome, PublishedPlan
from gasservice.operations.inputs.outage_registry import is_over
from gasservice.operations.scheduler import CycleScheduler
from gasservice.planning import AlarmKind, Mode, Verdict
from gasservice.server.access.quotas import Quotas

_CYCLE_BUCKETS_S = (0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 60, 120, 300, 600)
_CALL_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300)
_NO_MODE = "none"
_RESIDUAL_UNITS = {Quantity.PRESSURE: "_pascals", Quantity.FLOW: "_kilograms_per_second", Quantity.RATIO: ""}


class EventMetrics:
    """The counters and histograms, which are updated as events happen. `GaugeCollector` gives the other metrics."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._plans = self._counter("plans", "Cycles, by the verdict and the mode of the plan.", "outcome", "mode")
        self._failures = self._counter("failed_cycles", "Cycles that published no plan.", "reason")
        self._calls = self._counter("rpc_requests", "Calls that have ended.", "method", "code")
        self._refusals = self._counter("stream_refusals", "Messages in a stream that were refused.", "code")
        self._measurements = self._counter("measurements", "Measurements that were reported.", "result")
        self._fallbacks = self._counter("solver_fallbacks", "Programs of published plans that were left to IPOPT.")
        self._cycle = self._histogram("cycle", "The duration of a whole cycle.", _CYCLE_BUCKETS_S)
        self._solve = self._histogram("solve", "A published plan's time in the solver.", _CYCLE_BUCKETS_S)
        self._verify = self._histogram("verification", "A published plan's time in verification.", _CYCLE_BUCKETS_S)
        self._call = self._histogram("rpc", "The duration of a call or a stream.", _CALL_BUCKETS_S, "method")
        # A series that appears only with its first event would hide that event from rate() and increase().
        for verdict in Verdict:
            for mode in [_NO_MODE] if verdict is Verdict.FAILED else Mode:
                self._plans.labels(verdict.lower(), mode)
        for reason in FailureReason:
            self._failures.labels(reason.lower())
        self.count_measurements(0, 0, 0)

    def count_cycle(self, outcome: Outcome, seconds: float) -> None:
        """Count a cycle by its outcome, and record how long it and its solver took."""
        if isinstance(outcome, PublishedPlan) and outcome.is_interim:  # its cycle goes on
            return
        self._cycle.observe(seconds)
        if isinstance(outcome, PublishedPlan):
            self._plans.labels(outcome.plan.verdict.lower(), outcome.plan.mode).inc()
            self._solve.observe(outcome.plan.effort.solve_seconds)
            self._verify.observe(outcome.plan.effort.verify_seconds)
            self._fallbacks.inc(outcome.plan.effort.fallbacks)
        else:
            self._plans.labels(Verdict.FAILED.lower(), _NO_MODE).inc()
            self._failures.labels(outcome.reason.lower()).inc()

    def count_call(self, method: str, code: str, seconds: float) -> None:
        """Count a call that has ended, by its method and the name of its status code."""
        self._calls.labels(method, code).inc()
        self._call.labels(method).observe(seconds)

    def count_stream_refusal(self, code: str) -> None:
        """Count a message of a stream that was refused."""
        self._refusals.labels(code).inc()

    def count_measurements(self, stored: int, late: int, invalid: int) -> None:
        """Count the measurements of one message."""
        for result, count in {"stored": stored, "late": late, "invalid": invalid}.items():
            self._measurements.labels(result).inc(count)

    def _counter(self, name: str, help_text: str, *labels: str) -> Counter:
        return Counter(f"gasservice_{name}", help_text, labels, registry=self.registry)

    def _histogram(self, name: str, help_text: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
        return Histogram(
            f"gasservice_{name}_duration_seconds", help_text, labels, buckets=buckets, registry=self.registry
        )


class GaugeCollector(Collector):
    """Reads the gauges from the service at each scrape. A standby reports only that it is one.

    Ages are measured on the service's clock.
    """

    def __init__(self, scheduler: CycleScheduler, screener: Screener, quotas: Quotas) -> None:
        self._scheduler = scheduler
        self._screener = screener
        self._quotas = quotas

    def collect(self) -> Iterator[Metric]:
        journal = self._scheduler.journal
        yield _gauge("serving", "1 on the instance that holds the store, and 0 on a standby.", journal.is_writer)
        help_text = "1 on a standby that cannot take over, as the silent writer has the store locked."
        yield _gauge("takeover_blocked", help_text, journal.is_takeover_blocked)
        if journal.is_writer:
            yield _gauge("store_writable", "0 while changes are refused for want of the store.", journal.is_writable)
            yield _gauge("open_streams", "Watches and demand streams.", self._quotas.open_streams)
            yield _gauge("cycle_running", "1 while a cycle is running.", self._scheduler.running_since is not None)
            yield from self._forecasts()
            yield from self._state()
            yield from self._estimate()
            yield from self._plan()
            yield from self._operation()
            yield from self._screening()

    def _forecasts(self) -> Iterator[Metric]:
        forecasts = self._scheduler.journal.snapshot.forecasts
        now = self._scheduler.now()
        ages = {str(key): (now - one.updated).total_seconds() for key, one in forecasts.by_key.items()}
        yield _gauge("forecast_revision", "The newest forecast revision.", forecasts.revision)
        yield _gauges("forecast_age_seconds", "The time since each series was last changed.", "series", ages)
        in_force = [one for one in forecasts.outages if one.start <= now and not is_over(one, now)]
        yield _gauge("outages_in_force", "Declared outages that have begun and not ended.", len(in_force))

    def _state(self) -> Iterator[Metric]:
        if kept := self._scheduler.journal.snapshot.kept:
            yield _gauge("line_pack_kilograms", "The gas in the pipes, in the kept state.", kept.line_pack_kg)
            help_text = "Desired gas that was not delivered, since the first state."
            yield CounterMetricFamily("gasservice_curtailed_kilograms", help_text, kept.record.curtailed_kg)

    def _estimate(self) -> Iterator[Metric]:
        snapshot = self._scheduler.journal.snapshot
        now = self._scheduler.now()
        if snapshot.kept is None or (estimate := snapshot.kept.estimate) is None:
            return
        if used := estimate.reading_time:
            yield _gauge(
                "estimate_age_seconds", "The time since the newest reading that was used.", (now - used).total_seconds()
            )
        if (departure := self._scheduler.replanner.departure_pa(snapshot)) is not None:
            yield _gauge(
                "plan_departure_pascals",
                "The largest difference between an estimated pressure and the plan's.",
                departure,
            )
        for quantity, unit in _RESIDUAL_UNITS.items():
            residuals = {key.name: one.residual for key, one in estimate.sensors.items() if key.quantity is quantity}
            yield _gauges(f"{quantity}_residual{unit}", "The newest reading less the model.", "sensor", residuals)
        aside = {key.name: is_set_aside(one) for key, one in estimate.sensors.items()}
        yield _gauges("sensor_set_aside", "1 while a sensor gives bad data or is stuck.", "sensor", aside)
        excess = dict.fromkeys((delivery.id for delivery in self._scheduler.replanner.network.deliveries), 0.0)
        excess |= {one.delivery_id: one.taken_kg_per_s - one.granted_kg_per_s for one in estimate.overruns}
        yield _gauges("overrun_kilograms_per_second", "What a delivery takes beyond its grant.", "delivery", excess)
        corrections = {pipe.id: 1.0 for pipe in self._scheduler.replanner.network.pipes}
        corrections |= snapshot.kept.state.friction_corrections
        yield _gauges("friction_correction_ratio", "Learned friction over the network file's.", "pipe", corrections)

    def _plan(self) -> Iterator[Metric]:
        snapshot = self._scheduler.journal.snapshot
        now = self._scheduler.now()
        in_force = snapshot.in_force
        outlook = self._scheduler.lookout.outlook
        holds = self._scheduler.lookout.is_verified
        yield _gauge(
            "plan_revision", "The revision of the plan in force, or 0.", in_force.cycle.revision if in_force else 0
        )
        yield _gauge("plan_verified", "1 if a plan is in force, and is known to hold every limit.", holds)
        if in_force is None:
            return
        plan = in_force.plan
        cuts = dict.fromkeys(map(str, plan.allocations), 0.0)
        for span in plan.curtailments:
            cuts[str(SeriesKey.of(ComponentRef.of(span)))] += span.curtailed_kg
        alarms = collections.Counter(alarm.kind for alarm in plan.alarms)
        yield _gauge(
            "plan_age_seconds", "The time since the plan in force took effect.", (now - plan.start).total_seconds()
        )
        yield _gauge("plan_expired", "1 if the plan in force is past its end.", now > plan.end)
        yield _gauge("plan_provisional", "1 if the plan in force was made by simulation alone.", plan.provisional)
        if newest := (outlook or plan).verification:  # after a collapse there is none, and the old margin is untrue
            help_text = "The least margin to a pressure limit, in the plan's newest simulation."
            yield _gauge("least_pressure_margin_pascals", help_text, newest.least_margin_pa)
        yield _gauges("plan_curtailed_kilograms", "Desired less granted gas, over the horizon.", "point", cuts)
        yield _gauges(
            "plan_alarms",
            "The number of alarms of the plan in force.",
            "kind",
            {kind.lower(): alarms[kind] for kind in AlarmKind},
        )

    def _operation(self) -> Iterator[Metric]:
        """Yield the gauges of margins, costs, and what does not follow its plan."""
        scheduler = self._scheduler
        deviating = scheduler.watch.not_following(scheduler.now())
        watched = (one.component.ref for one in watched_in(scheduler.replanner.network))
        following = {str(SeriesKey.of(component)): component in deviating for component in watched}
        yield _gauges(
            "not_following", "1 while a station or a supply does not follow its plan.", "component", following
        )
        if (in_force := scheduler.journal.snapshot.in_force) is None:
            return
        plan = in_force.plan
        yield _gauge(
            "plan_extrapolated", "1 if a forecast runs out within the plan.", bool(in_force.extrapolation_start)
        )
        margins = GaugeMetricFamily(
            "gasservice_operating_margin_pascals",
            "Each junction's margins, and what is given up.",
            labels=["junction", "part"],
        )
        for margin in plan.margins:
            parts = asdict(margin)
            junction = parts.pop("junction_id")
            for part, value in parts.items():
                margins.add_metric([junction, part.removesuffix("_pa")], value)
        yield margins
        extras = {
            rule: cost for rule, cost in (("margins", plan.margin_cost), ("switching", plan.switching_cost)) if cost
        }
        energies = {rule: cost.energy_j for rule, cost in extras.items()}
        cuts = {rule: cost.curtailed_kg for rule, cost in extras.items()}
        money = {rule: cost.money for rule, cost in extras.items() if cost.money is not None}
        yield _gauges("plan_extra_energy_joules", "The compression that each kind of rule adds.", "rule", energies)
        yield _gauges("plan_extra_curtailed_kilograms", "The cuts that each kind of rule adds.", "rule", cuts)
        yield _gauges("plan_extra_cost", "The money that each kind of rule adds.", "rule", money)
        yield _gauges("plan_cost", "What the plan costs in money.", "item", asdict(plan.costs) if plan.costs else {})

    def _screening(self) -> Iterator[Metric]:
        """Yield the contingencies' gauges. A missing figure has no sample, as a zero would say that all is well."""
        latest = self._screener.latest
        results = latest.results if latest else ()
        age = GaugeMetricFamily("gasservice_screening_age_seconds", "The time since the state of the newest screening.")
        if latest:
            age.add_metric([], (self._scheduler.now() - latest.time).total_seconds())
        yield age
        costs = {one.scenario: one.cost for one in results if one.cost}
        curtailed = {name: cost.curtailed_kg for name, cost in costs.items()}
        firm = {name: cost.firm_curtailed_kg for name, cost in costs.items()}
        survival = {one.scenario: one.survival.seconds for one in results if one.survival}
        verified = {one.scenario: bool(one.cost and one.cost.verdict is Verdict.VERIFIED) for one in results}
        yield _gauges("contingency_curtailed_kilograms", "Gas that each failure would cut.", "scenario", curtailed)
        yield _gauges("contingency_firm_curtailed_kilograms", "Firm gas that each failure would cut.", "scenario", firm)
        yield _gauges(
            "contingency_survival_seconds", "The time until a limit breaks if nobody acts.", "scenario", survival
        )
        yield _gauges("contingency_verified", "1 if a plan for the failure holds every limit.", "scenario", verified)


def _gauge(name: str, help_text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"gasservice_{name}", help_text, float(value))


def _gauges(name: str, help_text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"gasservice_{name}", help_text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
