"""Following the real network by its telemetry. docs/measurements.md gives the method."""

from gasservice.estimation.health import SensorRecord, SensorStatus
from gasservice.estimation.meters import Overrun
from gasservice.estimation.settings import EstimationSettings
from gasservice.estimation.tracking import Estimate, Tracked, track

__all__ = ["Estimate", "EstimationSettings", "Overrun", "SensorRecord", "SensorStatus", "Tracked", "track"]
