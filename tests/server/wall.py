from dataclasses import dataclass
from datetime import datetime


@dataclass
class SetClock:
    """A wall clock that shows whatever it was last set to."""

    time: datetime
    readings: int = 0

    def now(self):
        self.readings += 1
        return self.time
