"""The service's time, in whole seconds."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol


class Clock(Protocol):
    def now(self) -> datetime: ...


class WallClock:
    def now(self) -> datetime:
        return datetime.now(UTC).replace(microsecond=0)


@dataclass
class SteppedClock:
    """Stands still until it is moved."""

    time: datetime

    def now(self) -> datetime:
        return self.time
