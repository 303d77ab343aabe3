"""The steps of a co-simulation, on the federation's clock and on the service's."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from gasservice.errors import InputError
from gasservice.v1 import gas_service_pb2 as pb

_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class StepTimeline:
    """Equal steps, which are numbered from 0.

    Attributes:
        origin: The service's time at the federation's time 0.
        step: The length of a step.
        horizon: How far ahead each plan reaches.
        count: The number of steps to take, or None if the other federates decide that.
    """

    origin: datetime
    step: timedelta
    horizon: timedelta
    count: int | None

    @classmethod
    def starting_at(cls, state: pb.GetStateResponse, step: timedelta, length: timedelta | None) -> Self:
        """Return the steps from a service's present time. Raise InputError if it cannot take them."""
        horizon = state.horizon.ToTimedelta()
        if not _SECOND <= step <= horizon or step % _SECOND:
            raise InputError.at(
                "--step",
                f"it must be whole seconds, from 1 s to the service's horizon of {horizon.total_seconds():,.0f} s, "
                f"and not {step.total_seconds():,g} s.",
            )
        if length is not None and (not length or length % step):
            raise InputError.at("--for", f"it must be one or more whole steps of {step.total_seconds():,.0f} s.")
        return cls(state.time.ToDatetime(UTC), step, horizon, None if length is None else length // step)

    def federation_time_s(self, number: int) -> float:
        """Return when a step begins on the federation's clock."""
        return (number * self.step).total_seconds()

    def service_time(self, number: int) -> datetime:
        """Return when a step begins on the service's clock."""
        return self.origin + number * self.step

    def edges_ahead(self, number: int) -> list[datetime]:
        """Return the edges of the whole steps that a plan covers, if it is made as this step begins."""
        return [self.service_time(number + ahead) for ahead in range(self.horizon // self.step + 1)]
