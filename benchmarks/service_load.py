"""Latency under load: `python -m benchmarks.service_load`, from the project's folder.

Clients stream a day of hourly demands to the 24-pipe example while it replans, and watchers take every full plan. Each
latency is counted from when the call was due, so a service that falls behind cannot hide it. Exits with 1 on a loss.
"""

import argparse
import asyncio
import gc
import sys
import tempfile
import time
import uuid
from datetime import UTC, datetime
from pathlib import Path

import aiohttp
import grpc
import numpy as np

from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub
from tests.server.calls import CHANNEL_OPTIONS, event_in
from tests.server.launch import Process, command
from tests.server.tiny import flows, steps

PLAN_READS_PER_S = 10
HOURS = range(2, 27)  # nominations are for the hours ahead


class Load:
    def __init__(self, address, url, first_plan, options):
        self._address = address
        self._url = url
        self._options = options
        self._hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        self._usual = {one.delivery_id: np.mean(one.desired_kg_per_s.values) for one in first_plan.deliveries}
        self._channels = []
        self.elapsed_s = 0.0
        self.round_trip_s = []
        self.ack_s = []
        self.read_s = []
        self.acknowledged = {}
        self.watched = [[] for _ in range(options.watchers)]

    async def run(self):
        """Apply the load, and return the outcome of a cycle that has seen every update."""
        options = self._options
        watches = [asyncio.create_task(self._watch(await self._stub(), seen)) for seen in self.watched]
        reader, *writers = [await self._stub() for _ in range(1 + options.clients)]
        start = time.perf_counter() + 0.5
        streams = [self._stream(stub, number, start + number / options.rate) for number, stub in enumerate(writers)]
        consoles = [self._poll(start + number / options.consoles) for number in range(options.consoles)]
        await asyncio.gather(self._read(reader, start), *streams, *consoles)
        self.elapsed_s = time.perf_counter() - start
        last = event_in(await reader.Replan(pb.ReplanRequest()), "outcome")
        deadline = time.perf_counter() + 30
        while any(last.revision not in seen for seen in self.watched) and time.perf_counter() < deadline:
            await asyncio.sleep(0.1)
        for watch in watches:
            watch.cancel()
        await asyncio.gather(*(channel.close() for channel in self._channels))
        return last

    async def _stub(self):
        """Return a stub on a connection of its own."""
        self._channels.append(grpc.aio.insecure_channel(self._address, CHANNEL_OPTIONS))
        await self._channels[-1].channel_ready()
        return GasServiceStub(self._channels[-1])

    async def _due_times(self, start, per_second):
        for due in start + np.arange(0, self._options.seconds, 1 / per_second):
            await asyncio.sleep(due - time.perf_counter())
            yield due

    async def _stream(self, stub, number, start):
        call = stub.StreamDemands()
        random = np.random.default_rng(number)
        delivery = list(self._usual)[number % len(self._usual)]
        async for due in self._due_times(start, self._options.rate / self._options.clients):
            values = self._usual[delivery] * random.uniform(0.9, 1.0, len(HOURS) - 1)
            demand = pb.Demand(delivery_id=delivery, desired_kg_per_s=steps(HOURS, values, self._hour))
            sent = time.perf_counter()
            await call.write(pb.StreamDemandsRequest(request_id=str(uuid.uuid4()), demands=[demand]))
            answer = await call.read()
            self.round_trip_s.append(time.perf_counter() - sent)
            self.ack_s.append(time.perf_counter() - due)
            self.acknowledged[answer.forecast_revision] = delivery, values[12]
        await call.done_writing()

    async def _read(self, stub, start):
        async for due in self._due_times(start, PLAN_READS_PER_S):
            await stub.GetPlan(pb.GetPlanRequest())
            self.read_s.append(time.perf_counter() - due)

    async def _poll(self, start):
        """Poll the service as an open console does."""
        async with aiohttp.ClientSession(self._url, raise_for_status=True) as session:
            edition = None
            async for _ in self._due_times(start, per_second=1):
                shown = edition
                edition = (await (await session.get("/console/status")).json())["edition"]
                if edition != shown:
                    await (await session.get("/console/sections")).read()

    async def _watch(self, stub, seen):
        async for response in stub.WatchPlans(pb.WatchPlansRequest(after_revision=0)):
            if not response.HasField("heartbeat"):
                seen.append(event_in(response, "event").revision)


def losses(load, last, restarted):
    sent = len(load.ack_s)
    if sorted(load.acknowledged) != list(range(2, sent + 2)):
        yield "an update was refused, or shares its revision"
    if any(seen[: last.revision] != list(range(1, last.revision + 1)) for seen in load.watched):
        yield "a watcher missed an outcome"
    plan = restarted.replan()
    newest = dict(load.acknowledged[revision] for revision in sorted(load.acknowledged))
    if plan.forecast_revision != sent + 1 or not isinstance(plan, pb.Plan):
        yield "after kill -9 no plan answered the last update"
    elif any(value not in flows(plan, delivery).desired_kg_per_s.values for delivery, value in newest.items()):
        yield "after kill -9 a delivery did not have its last update"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("seconds", 30), ("clients", 50), ("rate", 200), ("watchers", 100), ("consoles", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--database-url", help="an empty PostgreSQL database, in place of SQLite")
    options = parser.parse_args()
    # All the clients share one credential.
    limits = {"GASSERVICE_LIMITS__UPDATES_PER_SECOND": "1e9", "GASSERVICE_LIMITS__OPEN_STREAMS": "9999"}
    with tempfile.TemporaryDirectory() as folder:
        arguments = command({"port": 0, "http_port": 0, "state_dir": folder, "database_url": options.database_url})
        with Process(arguments, Path(folder, "log"), variables=limits) as service:
            load = Load(service.address, service.url, service.outcome(1), options)
            gc.freeze()  # this process's own pauses would count against the service
            last = asyncio.run(load.run())
            failures = [event["message"] for event in service.events("cycle failed")]
        with Process(arguments, Path(folder, "log")) as restarted:
            lost = list(losses(load, last, restarted))
    rate = len(load.ack_s) / load.elapsed_s
    print(
        f"{len(load.ack_s)} updates at {rate:.0f} a second, and {last.revision} cycles to {options.watchers} watchers"
    )
    for failure in failures:
        print("A cycle failed:", failure)
    for name, seconds in (
        ("Acknowledgement", load.ack_s),
        ("The same, from when it was sent", load.round_trip_s),
        ("GetPlan", load.read_s),
    ):
        median, p99, worst = 1000 * np.percentile(seconds, [50, 99, 100])
        print(f"{name}: median {median:.1f} ms, 99th percentile {p99:.1f} ms, worst {worst:.1f} ms")
    print("Lost:", "; ".join(lost) or "nothing")
    return 1 if lost else 0


if __name__ == "__main__":
    sys.exit(main())
