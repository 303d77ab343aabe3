"""Reading measurements from protobuf, and writing the state estimate that comes of them."""

from datetime import datetime

from gasservice.errors import InputError, Problem
from gasservice.estimation.health import SensorHealth, SensorStatus
from gasservice.messages.updates import sensor_message
from gasservice.messages.values import component_kind_from, duration, timestamp
from gasservice.network import Network
from gasservice.network.readings import GREATEST_VALUE, Quantity, Reading, Sensor, sensor_fault, sensors_of
from gasservice.network.times import iso
from gasservice.operations.cycles.replanner import Replanner
from gasservice.operations.snapshot import Snapshot
from gasservice.server.access.callers import Caller
from gasservice.server.access.refusals import field_violations
from gasservice.v1 import gas_service_pb2 as pb

_QUANTITIES = {pb.Quantity.Value(f"QUANTITY_{quantity.name}"): quantity for quantity in Quantity}
_STATUSES = {
    SensorStatus.USED: pb.SENSOR_STATUS_USED,
    SensorStatus.BAD_DATA: pb.SENSOR_STATUS_WILD,
    SensorStatus.STUCK: pb.SENSOR_STATUS_STUCK,
}
_MAX_EXPLAINED = 5  # of a message's invalid measurements


class MeasurementReader:
    """Checks reported measurements against the network's sensors."""

    def __init__(self, network: Network, max_count: int) -> None:
        self._network = network
        self._max_count = max_count
        self._sensors = {_identity(sensor_message(sensor)): sensor for sensor in sensors_of(network)}

    def read(
        self, request: pb.ReportMeasurementsRequest, first_s: float, last_s: float
    ) -> tuple[list[Reading], pb.MeasurementTally]:
        """Return the valid readings, and the counts for the reply. Raises InputError if the request has too many.

        A reading at or before `first_s` is late, and one after `last_s` is invalid.
        """
        if (count := len(request.measurements)) > self._max_count:
            limit = f"{self._max_count:,} (limits.measurements_per_message)"
            raise InputError.at("measurements", f"{count:,} are past the limit of {limit}.")
        valid: list[Reading] = []
        invalid: list[int] = []  # indices into the request
        for index, message in enumerate(request.measurements):
            sensor = self._sensors.get(_identity(message.sensor))
            time_s = float(message.time.seconds)
            accuracy = message.accuracy if message.HasField("accuracy") else None
            if sensor is None or _field_fault(message, last_s):
                invalid.append(index)
            else:
                valid.append(Reading(sensor, time_s, message.value, accuracy))
        readings = [reading for reading in valid if reading.time_s > first_s]
        problems = [self._problem(request.measurements[index], index, last_s) for index in invalid[:_MAX_EXPLAINED]]
        return readings, pb.MeasurementTally(
            stored_count=len(readings),
            late_count=len(valid) - len(readings),
            invalid_count=len(invalid),
            field_violations=field_violations(problems),
        )

    def _problem(self, message: pb.Measurement, index: int, last_s: float) -> Problem:
        quantity = _QUANTITIES.get(message.sensor.quantity)
        kind = component_kind_from(message.sensor.component_kind)
        if quantity is None or kind is None:
            field = "sensor.component_kind" if quantity else "sensor.quantity"
            fault = "it is required."
        else:
            sensor = Sensor(quantity, kind, message.sensor.component_id)
            field, fault = _field_fault(message, last_s) or ("sensor", sensor_fault(self._network, sensor))
        return Problem(f"measurements[{index}].{field}", fault)


def _identity(sensor: pb.Sensor) -> tuple[int, int, str]:
    return sensor.quantity, sensor.component_kind, sensor.component_id


def _field_fault(message: pb.Measurement, last_s: float) -> tuple[str, str] | None:
    """Return the field that is wrong and why, or None. The sensor is not checked here."""
    if not 0 < message.time.seconds <= last_s:
        return "time", f"it is required, and may be no later than {iso(last_s)}. Is the sender's clock right?"
    if not abs(message.value) <= GREATEST_VALUE:
        return "value", f"it must be a number of at most {GREATEST_VALUE:g} in size."
    if message.HasField("accuracy") and not 0 < message.accuracy <= GREATEST_VALUE:
        return "accuracy", "it must be positive and finite, or be left out."
    return None


def estimate_message(snapshot: Snapshot, replanner: Replanner, now: datetime, caller: Caller) -> pb.Estimate | None:
    """Return the state estimate, or None if there is none. A shipper gets only its own deliveries' overruns."""
    if snapshot.kept is None or (estimate := snapshot.kept.estimate) is None:
        return None
    overruns = [
        pb.Overrun(
            delivery_id=one.delivery_id,
            time=timestamp(one.time),
            taken_kg_per_s=one.taken_kg_per_s,
            granted_kg_per_s=one.granted_kg_per_s,
        )
        for one in estimate.overruns
        if caller.sees(one.delivery_id)
    ]
    if caller.is_shipper:
        return pb.Estimate(overruns=overruns)
    used = estimate.reading_time
    return pb.Estimate(
        reading_time=timestamp(used) if used else None,
        age=duration(now - used) if used else None,
        departure_pa=replanner.departure_pa(snapshot),
        sensors=[_report_message(sensor, record) for sensor, record in estimate.sensors.items()],
        overruns=overruns,
    )


def _report_message(sensor: Sensor, record: SensorHealth) -> pb.SensorReport:
    return pb.SensorReport(
        sensor=sensor_message(sensor),
        status=_STATUSES[record.status],
        time=timestamp(record.time),
        value=record.value,
        residual=record.residual,
    )
