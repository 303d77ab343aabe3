"""Running the bridge in this process, at a quick pace, and seeing what the service has stored."""

import asyncio
import hashlib
import json
from dataclasses import replace

from gasservice.bridge.pace import BridgePace
from gasservice.bridge.running import run_bridge
from gasservice.formats import read_network
from gasservice.network.readings import Sensor
from tests.bridge.peers import awaited
from tests.server import tiny
from tests.server.calls import eventually

NETWORK = read_network(tiny.NETWORK)
QUICK = BridgePace(publish_s=0.05, report_s=0.02, repeat_s=3600, recheck_s=0.2, longest_pause_s=0.1)
CREDENTIALS = [
    {"name": role, "role": role, "token_sha256": hashlib.sha256(f"token-of-{role}".encode()).hexdigest()}
    for role in ("telemetry", "operator", "viewer")
]
PRESSURE = "pressure:junction:3"


def write_mapping(folder, names, top=""):
    lines = [f"{json.dumps(name)} = {json.dumps(target)}" for name, target in names.items()]
    (folder / "tags.toml").write_text("\n".join([top, "[names]", *lines]))
    return folder / "tags.toml"


def stored(service, sensor=PRESSURE):
    """A sensor's readings in order of time, of which the service keeps one in a minute."""
    readings = service.running.scheduler.journal.snapshot.readings
    return sorted(readings.by_sensor.get(Sensor.named(sensor), {}).values())


def arrival(service, value, sensor=PRESSURE):
    """Waits for a reading that has this value, to a millionth."""
    return eventually(lambda: [one for one in stored(service, sensor) if abs(one.value - value) <= 1e-6 * abs(value)])[
        0
    ]


class RunningBridge:
    def __init__(self, log, access, connection, mapping, namespace, network, pace):
        async def start():
            options = {"namespace": namespace, "network": network, "pace": replace(QUICK, **pace)}
            return asyncio.create_task(run_bridge(access, connection, mapping, **options))

        self._log, self._task = log, awaited(start())

    def events(self, name):
        return [event for event in self._log if event["event"] == name]

    def logged(self, name, count=1):
        """Waits for that many such events, and returns the last of them."""
        eventually(lambda: len(self.events(name)) >= count or self._task.done())
        assert len(self.events(name)) >= count, self._task
        return self.events(name)[count - 1]

    def fault(self):
        """Waits for the error that ends the bridge."""
        eventually(self._task.done)
        return self._task.exception()

    def stop(self):
        async def stop():
            self._task.cancel()
            await asyncio.wait([self._task])

        awaited(stop())
