"""The service's time, in whole seconds."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol


class Clock(Protocol):
    """The source of the service's time."""

    def now(self) -> datetime:
        """Return the present time, with its time zone."""


class WallClock:
    """The system's clock."""

    def now(self) -> datetime:
        return datetime.now(UTC).replace(microsecond=0)


@dataclass
class SteppedClock:
    """A clock that stands still until a client or a replay moves it."""

    time: datetime

    def now(self) -> datetime:
        return self.time
