"""State estimation: following the real network by its telemetry. docs/measurements.md gives the method."""

from gasservice.estimation.settings import EstimationSettings

__all__ = ["EstimationSettings"]
