"""What the service makes of stations and supplies that do not follow their plan.

One that falls short is given an *observed outage*, which is like any other but that the service declares it. So it is
stored, listed and planned for in the same way, and an operator can change or cancel it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from gasservice.estimation.following import Deviation, Evidence, Watched, watched_in
from gasservice.estimation.health import SensorHealth, SensorStatus, is_set_aside
from gasservice.estimation.settings import EstimationSettings
from gasservice.network import Compressor, Junction, Network, Outage, Receipt, Series, SeriesKey, SeriesSet
from gasservice.network.components import Component, ComponentRef
from gasservice.network.display import Message
from gasservice.network.outages import MAX_ID_LENGTH
from gasservice.network.readings import Quantity, Sensor
from gasservice.network.series_set import SetPoint
from gasservice.network.stations import Station
from gasservice.network.times import iso
from gasservice.numerics.arrays import Array
from gasservice.operations.inputs.outage_registry import Cancellation, Declaration, OutageEdit, is_over
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState
from gasservice.physics.indexing import Unknown
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.planning import Alarm, AlarmKind, Plan

_PREFIX = "observed "
_AT_SET_POINT_PA = 30e3  # a station this near one of its set points is holding it
_AT_LIMIT = 0.95  # of a power or a supply
_SHUT_KG_PER_S = 1.0  # an estimate with less flow than this may be of none
_FAILING_SUPPLY = 0.5  # of its planned flow. A slack that gives more at a low pressure has lost pressure, and not gas


def is_observed(outage: Outage) -> bool:
    """Tell whether an outage is one that the service declared from readings."""
    return outage.id == _id_of(ComponentRef.of(outage))


def _id_of(component: ComponentRef) -> str:
    return f"{_PREFIX}{component}"[:MAX_ID_LENGTH]


@dataclass(frozen=True, eq=False)
class Deviations:
    """How the network stands against the plan in force at one time, by the readings and the estimate up to then.

    Attributes:
        network: The network.
        snapshot: Gives the readings, the outages and the plan.
        kept: The kept state. If it is from before `now`, it can explain nothing away, and these are only suspicions.
        now: The time.
        settings: How far readings are trusted.
    """

    network: Network
    snapshot: Snapshot
    kept: KeptState | None
    now: datetime
    settings: EstimationSettings

    @property
    def is_current(self) -> bool:
        """Whether the kept state is of this time."""
        return self.kept is not None and self.kept.state.time == self.now

    @cached_property
    def found(self) -> list[Deviation]:
        """The deviations that are not a sensor's fault, nor a station's obeying its set points."""
        deviations = (self._deviation(watched) for watched in self._heard_from)
        return [one for one in deviations if one and not (self.is_current and self._is_explained(one))]

    @cached_property
    def outage_edits(self) -> list[OutageEdit]:
        """The observed outages to declare or tighten, and those to end for a recovery or for an operator's own."""
        edits: list[OutageEdit] = [Declaration(outage) for one in self.found if (outage := self._outage_for(one))]
        recovered = {one.component.ref for one in self._heard_from if self._has_recovered(one)}
        for component, outage in self._observed.items():
            if component in recovered or self._is_superseded(outage):
                edits.append(Cancellation(outage.id, self.now))
        return edits

    def alarms(self) -> Iterator[Alarm]:
        """Yield an alarm for each observed outage in force, and for each deviation that has none."""
        for component, outage in self._observed.items():
            planned = "as derated" if outage.limits else "as out"
            message = (
                f"Since {iso(outage.start)}, {component} does not follow its plan. It is planned {planned} until its "
                f'readings recover, or the outage "{outage.id}" is cancelled.'
            )
            yield Alarm(AlarmKind.NOT_FOLLOWING, message)
        for deviation in self.found:
            if deviation.watched.component.ref not in self._observed:
                yield Alarm(AlarmKind.NOT_FOLLOWING, Message(deviation))

    def amended(self, forecast: SeriesSet) -> SeriesSet:
        """Return a forecast in which no slack that has lost pressure is above what it reads."""
        lowered = {}
        for deviation in self.found:
            slack = deviation.watched.component
            if isinstance(slack, Junction) and deviation.is_short and slack.ref not in self._observed:
                read = Series.constant(deviation.reading, forecast.start.timestamp(), forecast.end.timestamp())
                given = forecast.series.get(SeriesKey.of(slack))
                lowered[SeriesKey.of(slack)] = read.minimum(given) if given else read
        return forecast.overlaid(lowered)

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self.snapshot.readings, self.now.timestamp(), self.settings)

    @cached_property
    def _heard_from(self) -> list[Watched]:
        heard = self.snapshot.readings.by_sensor.keys()
        if not heard or self._plan is None:
            return []
        return [one for one in watched_in(self.network) if heard >= set(self._evidence.sensors_of(one))]

    @property
    def _health(self) -> Mapping[Sensor, SensorHealth]:
        return self.kept.estimate.sensors if self.kept and self.kept.estimate else {}

    @property
    def _plan(self) -> Plan | None:
        plan = self.snapshot.plan_before(self.now)
        return plan if plan and plan.initial_state.mesh.network.fingerprint == self.network.fingerprint else None

    @cached_property
    def _observed(self) -> dict[ComponentRef, Outage]:
        outages = self.snapshot.forecasts.outages
        return {ComponentRef.of(one): one for one in outages if is_observed(one) and not is_over(one, self.now)}

    def _deviation(self, watched: Watched) -> Deviation | None:
        """Only readings since a component's outages last changed count, against the plan as those leave it."""
        component = watched.component
        planned = self._planned(SeriesKey.of(component))
        after_s = -math.inf
        for outage in self._outages_of(component):
            start_s, end_s = outage.span_s
            is_in_force = not is_over(outage, self.now)
            after_s = max(after_s, start_s + RUN_DOWN_S if is_in_force else end_s)
            if is_in_force and planned:
                is_capped = isinstance(component, Compressor | Receipt) and math.isfinite(_ceiling(outage))
                planned = Series(planned.times, np.minimum(planned.values, _ceiling(outage))) if is_capped else None
        return self._evidence.deviation(watched, planned, after_s) if planned else None

    def _outages_of(self, component: Component) -> list[Outage]:
        """Return the outages that have begun at a component, or at the receipts of a slack."""
        receipts = (
            one for one in self.network.receipts if isinstance(component, Junction) and one.junction == component.id
        )
        members = {component.ref, *(receipt.ref for receipt in receipts)}
        return [
            one for one in self.snapshot.forecasts.outages if ComponentRef.of(one) in members and one.start <= self.now
        ]

    def _is_superseded(self, observed: Outage) -> bool:
        """Tell whether an operator has since declared what is wrong, or one that is at least as tight is in force."""
        return any(
            one.start >= observed.start or _ceiling(one) <= _ceiling(observed)
            for one in self.snapshot.forecasts.outages
            if ComponentRef.of(one) == ComponentRef.of(observed) and one is not observed
            if one.start <= self.now and not is_over(one, self.now)
        )

    def _planned(self, key: SeriesKey) -> Series | None:
        """Return what was in force: as the estimator has it, and from where that ends, as the plan does."""
        assert self._plan is not None
        planned = self._plan.schedule.series.get(key)
        past = self.kept.estimate.schedule if self.kept and self.kept.estimate else None
        if planned is None or past is None or key not in past.series:
            return planned
        if past.end >= self.now:
            return past.series[key]
        return past.series[key].spliced(planned.over(past.end.timestamp(), self.now.timestamp()))

    def _is_explained(self, deviation: Deviation) -> bool:
        assert self.kept is not None
        if self._is_sensors_fault(deviation):
            return True
        component = deviation.watched.component
        if isinstance(component, Receipt):
            return False
        if not deviation.is_short and self._flow(component) < _SHUT_KG_PER_S:
            return True  # its check valve is shut
        if isinstance(component, Junction):
            limit = self.kept.state.mesh.supply_limits_kg_per_s[self.network.slacks.index(component)]
            return deviation.is_short and self._flow(component) > _AT_LIMIT * limit
        return self._obeys_controller(component, deviation)

    def _is_sensors_fault(self, deviation: Deviation) -> bool:
        """Tell whether a deviation rests on a sensor that is set aside, and that nothing else bears out.

        The estimator knows of no trip, and so sets aside the very gauge that shows one. That gauge is borne out if it
        reads the same as the one across the station, or if some other gauge is set aside for reading low too.
        """
        health = self._health
        own = self._evidence.sensors_of(deviation.watched)
        distrusted = [health[sensor] for sensor in own if is_set_aside(health.get(sensor))]
        if len(own) == 1 or not deviation.is_short or any(one.status is SensorStatus.STUCK for one in distrusted):
            return bool(distrusted)
        others = (one for sensor, one in health.items() if sensor.quantity is Quantity.PRESSURE and sensor not in own)
        is_seen_elsewhere = any(one.status is SensorStatus.BAD_DATA and one.residual < 0 for one in others)
        is_bypassed = abs(deviation.reading - 1) <= deviation.noise
        return bool(distrusted) and not (is_bypassed or (is_seen_elsewhere and deviation.reading > 1))

    def _obeys_controller(self, station: Station, deviation: Deviation) -> bool:
        """Tell whether a station is where its set points or its power limit put it, whatever its ratio."""
        assert self.kept is not None
        assert self._plan is not None
        # The estimate has the station where its plan puts it, so gauges that show otherwise come first.
        own = (sensor for sensor in self._evidence.sensors_of(deviation.watched) if sensor in self._health)
        read = {one.component_id: self._health[one].value for one in own if one.quantity is Quantity.PRESSURE}
        pressures = self.kept.state.pressures_pa | read
        now_s = self.now.timestamp()
        beyond_pa = [
            sign * (pressures[junction] - float(set_point.at(now_s)))
            for held, junction, sign in (
                (SetPoint.DISCHARGE, station.to_junction, 1),
                (SetPoint.SUCTION, station.from_junction, -1),
            )
            if (set_point := self._plan.set_points.get(held.key(station)))
        ]
        if not beyond_pa:
            return False
        if not deviation.is_short:
            return max(beyond_pa) < _AT_SET_POINT_PA
        return max(beyond_pa) > -_AT_SET_POINT_PA or (
            isinstance(station, Compressor) and self._is_at_full_power(station, deviation)
        )

    def _is_at_full_power(self, unit: Compressor, deviation: Deviation) -> bool:
        """Judge that by the plan's power, in proportion to the flow and the lift."""
        assert self._plan is not None
        prediction = self._plan.prediction
        column = [one.id for one in self._plan.initial_state.mesh.network.compressors].index(unit.id)
        planned_w = self._predicted(prediction.compressor_power_w[:, column])
        planned_work = self._predicted(prediction.compressor_flow_kg_per_s[:, column]) * (deviation.planned - 1)
        return planned_w * self._flow(unit) * (deviation.reading - 1) > _AT_LIMIT * unit.max_power_w * planned_work

    def _predicted(self, values: Array) -> float:
        assert self._plan is not None
        return float(np.interp(self.now.timestamp(), self._plan.prediction.times, values))

    def _flow(self, component: Station | Junction) -> float:
        assert self.kept is not None
        state = self.kept.state
        unknown = Unknown.SUPPLY if isinstance(component, Junction) else Unknown.LINK_FLOW
        return float(state.vector[state.mesh.index.place(unknown, component.ref)])

    def _outage_for(self, deviation: Deviation) -> Outage | None:
        """Return the outage that leaves a component what it still does, or None if no outage describes that."""
        component = deviation.watched.component
        if not deviation.is_short:
            return None
        standing = self._observed.get(component.ref)
        outage = Outage(
            id=_id_of(component.ref),
            component_kind=component.kind,
            component_id=component.id,
            start=standing.start if standing else deviation.since,
        )
        if isinstance(component, Compressor):
            is_out = deviation.reading < max(1 + deviation.noise, component.least_running_ratio)
            outage = outage if is_out else replace(outage, max_ratio=round(deviation.reading, 3))
        elif isinstance(component, Receipt):
            outage = _with_flow(outage, deviation.reading, deviation.noise)
        elif isinstance(component, Junction) and self._is_failing(component):
            outage = _with_flow(outage, self._flow(component), _SHUT_KG_PER_S)
        else:
            return None
        return outage if standing is None or _ceiling(outage) < _ceiling(standing) else None

    def _is_failing(self, slack: Junction) -> bool:
        if not self.is_current:
            return True
        assert self._plan is not None
        slacks = [one.id for one in self._plan.initial_state.mesh.network.slacks]
        supplies = dict(zip(slacks, self._plan.prediction.slack_supply_kg_per_s.T, strict=True))
        return slack.id in supplies and self._flow(slack) < _FAILING_SUPPLY * self._predicted(supplies[slack.id])

    def _has_recovered(self, watched: Watched) -> bool:
        """Tell whether a component does more than its observed outage allows, or a slack has its pressure again."""
        component = watched.component
        if (outage := self._observed.get(component.ref)) is None:
            return False
        after_s = outage.start.timestamp() + RUN_DOWN_S
        if isinstance(component, Junction):
            given = self.snapshot.forecasts.by_key.get(SeriesKey.of(component))
            usual = given.series if given else Series.constant(component.slack_pressure_pa or 0.0, 0, 1)
            usual_pa = float(usual.over(self.now.timestamp() - 1, self.now.timestamp()).values[-1])
            return self._evidence.has_stayed_near(watched, usual_pa, after_s)
        is_shut = self.is_current and isinstance(component, Station) and self._flow(component) < _SHUT_KG_PER_S
        return self._evidence.has_stayed_above(watched, _ceiling(outage), after_s) and not is_shut


def _with_flow(outage: Outage, flow_kg_per_s: float, noise_kg_per_s: float) -> Outage:
    return replace(outage, max_flow_kg_per_s=round(flow_kg_per_s, 2)) if flow_kg_per_s > noise_kg_per_s else outage


def _ceiling(outage: Outage) -> float:
    """Return the ratio or the flow that an outage leaves."""
    return outage.ratio_ceiling if outage.component_kind is Compressor.kind else outage.flow_ceiling
