"""Running recorded inputs through the service's own cycle, on a stepped clock and with no server."""

from gasservice.replay.files import write_replay
from gasservice.replay.history import Cycle, Replay
from gasservice.replay.inputs import Announcement, ForecastUpdate
from gasservice.replay.stepping import replay

__all__ = ["Announcement", "Cycle", "ForecastUpdate", "Replay", "replay", "write_replay"]
