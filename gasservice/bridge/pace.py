"""How often the bridge does each thing, and how long it waits."""

from dataclasses import dataclass

from gasservice.network.readings import SLOT_S


@dataclass(frozen=True, kw_only=True)
class BridgePace:
    """The bridge's intervals.

    Attributes:
        publish_s: How often the server is asked to send what has changed, or to say that nothing has.
        report_s: The pause between messages to the service, each of which costs it a write and an outlook.
        repeat_s: How long a value is steady before it is sent again. The service keeps one reading in this time.
        recheck_s: How often missing nodes are asked for again, and an idle service is asked whether it is there.
        patience_s: How long a peer may be overdue before it counts as frozen.
        longest_pause_s: The most that back-off puts between two attempts to connect.
        parting_s: How long a peer gets to take the last readings, or to close the session. A stop may need both.
    """

    publish_s: float = 1.0
    report_s: float = 5.0
    repeat_s: float = SLOT_S
    recheck_s: float = 60.0
    patience_s: float = 20.0
    longest_pause_s: float = 15.0
    parting_s: float = 1.5
