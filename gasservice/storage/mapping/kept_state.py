"""The kept state and its estimate, to and from their records."""

from collections.abc import Mapping

from gasservice.estimation.health import SensorHealth
from gasservice.estimation.kalman import GaussianEstimate
from gasservice.estimation.meters import Overrun
from gasservice.estimation.tracking import Estimate
from gasservice.estimation.windows import FilterCheckpoint
from gasservice.network import Network
from gasservice.network.readings import Sensor
from gasservice.operations.state.habits import Habits
from gasservice.operations.state.kept_state import KeptState, OperatingRecord, QualityFlag
from gasservice.operations.state.prediction_errors import PredictionErrors
from gasservice.storage.mapping.codes import SENSOR_STATUSES, sensor_from, sensor_name, series_key_from, series_name
from gasservice.storage.mapping.fields import from_record, to_record
from gasservice.storage.mapping.messages import message_from, message_record
from gasservice.storage.mapping.series import (
    array_from,
    array_record,
    named_series_from,
    named_series_records,
    series_set_from,
    series_set_record,
)
from gasservice.storage.mapping.states import state_from, state_record
from gasservice.storage.records import states as records


def kept_state_record(kept: KeptState) -> records.KeptStateRecord:
    errors = kept.prediction_errors
    return to_record(
        records.KeptStateRecord,
        kept,
        record_version=2,
        state=state_record(kept.state),
        totals=to_record(records.OperatingTotalsRecord, kept.record),
        latest_totals=to_record(records.OperatingTotalsRecord, kept.latest),
        quality_flag=_quality_flag_record(kept.quality_flag) if kept.quality_flag else None,
        flows={series_name(key): flow for key, flow in kept.flows.items()},
        estimate=_estimate_record(kept.estimate) if kept.estimate else None,
        prediction_errors=to_record(records.PredictionErrorsRecord, errors) if errors else None,
        habits=_habits_record(kept.habits),
    )


def kept_state_from(record: records.KeptStateRecord, network: Network) -> KeptState:
    errors = record.prediction_errors
    return from_record(
        KeptState,
        record,
        state=state_from(record.state, network),
        record=from_record(OperatingRecord, record.totals),
        latest=from_record(OperatingRecord, record.latest_totals),
        quality_flag=_quality_flag_from(record.quality_flag) if record.quality_flag else None,
        flows={series_key_from(name): flow for name, flow in record.flows.items()},
        estimate=_estimate_from(record.estimate, network) if record.estimate else None,
        prediction_errors=from_record(PredictionErrors, errors) if errors else None,
        habits=_habits_from(record.habits) if record.habits else Habits(),
    )


def _habits_record(habits: Habits) -> records.HabitsRecord:
    shares = {series_name(key): share for key, share in habits.usual_shares.items()}
    return to_record(records.HabitsRecord, habits, usual_shares=shares)


def _habits_from(record: records.HabitsRecord) -> Habits:
    shares = {series_key_from(name): share for name, share in record.usual_shares.items()}
    return from_record(Habits, record, usual_shares=shares)


def _quality_flag_record(flag: QualityFlag) -> records.QualityFlagRecord:
    return to_record(records.QualityFlagRecord, flag, reason=message_record(flag.reason))


def _quality_flag_from(record: records.QualityFlagRecord) -> QualityFlag:
    return from_record(QualityFlag, record, reason=message_from(record.reason))


def _estimate_record(estimate: Estimate) -> records.EstimateRecord:
    return to_record(
        records.EstimateRecord,
        estimate,
        sensors=_sensor_records(estimate.sensors),
        overruns=[to_record(records.OverrunRecord, overrun) for overrun in estimate.overruns],
        offsets_kg_per_s={series_name(key): offset for key, offset in estimate.offsets_kg_per_s.items()},
        checkpoint=_checkpoint_record(estimate.checkpoint),
        schedule=series_set_record(estimate.schedule) if estimate.schedule else None,
        set_points=named_series_records(estimate.set_points),
    )


def _estimate_from(record: records.EstimateRecord, network: Network) -> Estimate:
    return from_record(
        Estimate,
        record,
        sensors=_sensors_from(record.sensors),
        overruns=tuple(from_record(Overrun, overrun) for overrun in record.overruns),
        offsets_kg_per_s={series_key_from(name): offset for name, offset in record.offsets_kg_per_s.items()},
        checkpoint=_checkpoint_from(record.checkpoint, network),
        schedule=series_set_from(record.schedule) if record.schedule else None,
        set_points=named_series_from(record.set_points),
    )


def _checkpoint_record(checkpoint: FilterCheckpoint) -> records.FilterCheckpointRecord:
    return records.FilterCheckpointRecord(
        state=state_record(checkpoint.state),
        error_estimate=_gaussian_record(checkpoint.error_estimate) if checkpoint.error_estimate else None,
        sensors=_sensor_records(checkpoint.sensors),
    )


def _checkpoint_from(record: records.FilterCheckpointRecord, network: Network) -> FilterCheckpoint:
    return from_record(
        FilterCheckpoint,
        record,
        state=state_from(record.state, network),
        error_estimate=_gaussian_from(record.error_estimate) if record.error_estimate else None,
        sensors=_sensors_from(record.sensors),
    )


def _gaussian_record(gaussian: GaussianEstimate) -> records.GaussianEstimateRecord:
    return records.GaussianEstimateRecord(
        mean=array_record(gaussian.mean), covariance_root=array_record(gaussian.covariance_root)
    )


def _gaussian_from(record: records.GaussianEstimateRecord) -> GaussianEstimate:
    return from_record(
        GaussianEstimate, record, mean=array_from(record.mean), covariance_root=array_from(record.covariance_root)
    )


def _sensor_records(sensors: Mapping[Sensor, SensorHealth]) -> dict[str, records.SensorHealthRecord]:
    by_name = {}
    for sensor, health in sensors.items():
        status = SENSOR_STATUSES.code_of[health.status]
        by_name[sensor_name(sensor)] = to_record(records.SensorHealthRecord, health, status=status)
    return by_name


def _sensors_from(sensors: Mapping[str, records.SensorHealthRecord]) -> dict[Sensor, SensorHealth]:
    return {
        sensor_from(name): from_record(SensorHealth, health, status=SENSOR_STATUSES.member(health.status))
        for name, health in sensors.items()
    }
