"""One shipper does its worst within every limit: `python -m benchmarks.noisy_neighbour`, from the project's folder.

Another shipper updates its demand 20 times a second, on a stream and by single calls in turn. The service runs the
24-pipe example with the default limits. Each latency is counted from when the update was due. Exits with 1 if one is
refused, if a 99th percentile passes 100 ms, if a cycle fails, or if plans are rarer than the schedule has them.
"""

import argparse
import asyncio
import gc
import hashlib
import multiprocessing
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import cycle
from pathlib import Path

import aiohttp
import grpc
import numpy as np

from gasservice.network.bids import MAX_PERIODS, MAX_PLANES_IN_ALL
from gasservice.server.configuration.settings import CallLimits
from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub
from tests.server.calls import CHANNEL_OPTIONS
from tests.server.launch import Process, command
from tests.server.tiny import demand, steps

NOISY, QUIET = "18", "24"  # their deliveries
UPDATES_PER_S = 20
TARGET_MS = 100
OPENING_S = 3  # in which the neighbour makes all its calls at once, so that any other new call waits in gRPC's queue
OLD_PLANS = 40  # more than are held in memory
LIMITS = CallLimits()


class Neighbour:
    """Each public method is one way of making work for the service, and goes on until it is cancelled.

    Requests are encoded once and answers are not parsed, so that the neighbour takes little of the machine for itself.
    """

    def __init__(self, address, url, open_calls, open_streams):
        self._channel = grpc.aio.insecure_channel(address, CHANNEL_OPTIONS)
        self._url = url
        self._open_calls = open_calls  # for each kind of noise
        self._open_streams = open_streams
        self._start = datetime.now(UTC).replace(second=0, microsecond=0)
        self.answers = Counter()
        self.may_begin = asyncio.Event()

    async def reads(self):
        plans = [pb.GetPlanRequest(revision=revision) for revision in range(1, OLD_PLANS)]
        pages = [pb.ListPlansRequest(page_size=100, view=pb.PLAN_VIEW_FULL)]
        half = self._open_calls // 2
        await asyncio.gather(self._repeat("GetPlan", plans, half), self._repeat("ListPlans", pages, half))

    async def watches(self):
        async def watch():
            method = self._channel.unary_stream("/gasservice.v1.GasService/WatchPlans")
            async for _ in method(pb.WatchPlansRequest(after_revision=0).SerializeToString(), metadata=_token("noisy")):
                self.answers["WatchPlans OK"] += 1

        await self.may_begin.wait()
        await asyncio.gather(*(watch() for _ in range(self._open_streams)))

    async def console(self):
        async def poll(session):
            while True:
                async with session.get("/console/status") as response:
                    self.answers[f"console {response.status}"] += 1

        await self.may_begin.wait()
        async with aiohttp.ClientSession(self._url, headers=dict(_token("noisy"))) as session:
            await asyncio.gather(*(poll(session) for _ in range(50)))

    async def small_updates(self):
        request = pb.UpdateForecastRequest(demands=[demand(20, NOISY, start=self._start)])
        await self._repeat("UpdateForecast", [request], self._open_calls)

    async def bursts(self):
        """All its calls at once, and again as soon as the last is answered."""
        method = self._channel.unary_unary("/gasservice.v1.GasService/UpdateForecast")
        request = pb.UpdateForecastRequest(demands=[demand(20, NOISY, start=self._start)]).SerializeToString()
        await self.may_begin.wait()
        while True:
            calls = [method(request, metadata=_token("noisy")) for _ in range(self._open_calls)]
            self.answers.update([f"UpdateForecast {(await call.code()).name}" for call in calls])

    async def streams(self):
        """Updates on all its streams, each as soon as the last is answered. Those past its rate are refused."""
        method = self._channel.stream_stream("/gasservice.v1.GasService/StreamDemands")
        request = pb.StreamDemandsRequest(demands=[demand(20, NOISY, start=self._start)]).SerializeToString()

        async def stream():
            call = method(metadata=_token("noisy"))
            while True:
                await call.write(request)
                is_refused = pb.StreamDemandsResponse.FromString(await call.read()).HasField("refusal")
                self.answers["StreamDemands refused" if is_refused else "StreamDemands OK"] += 1

        await self.may_begin.wait()
        await asyncio.gather(*(stream() for _ in range(self._open_streams)))

    async def large_updates(self):
        """Every series of the delivery, with the most points in a request and nearly the most that are kept."""
        requests = [pb.UpdateForecastRequest(demands=[self._dense_demand(first_day)]) for first_day in (0, 6, 12, 18)]
        await self._repeat("UpdateForecast", requests, 8)

    async def bids(self):
        planes = [
            pb.CostPlane(constant_per_s=k**1.5 / 100, values_per_kg=[k / 100])
            for k in range(MAX_PLANES_IN_ALL // MAX_PERIODS)
        ]
        edges = [self._start + timedelta(minutes=2 * count) for count in range(MAX_PERIODS + 1)]
        bid = pb.Bid(delivery_ids=[NOISY])
        for index in range(MAX_PERIODS):
            bid.periods.add(start_time=edges[index], end_time=edges[index + 1], planes=planes, max_flows_kg_per_s=[30])
        await self._repeat("UpdateForecast", [pb.UpdateForecastRequest(bids=[bid])], 4)

    async def refused(self):
        """The largest message that is let in, filled with one demand over and over."""
        one = demand(20, NOISY, start=self._start)
        request = pb.UpdateForecastRequest(demands=[one] * (LIMITS.message_bytes // (one.ByteSize() + 2) - 1))
        await self._repeat("UpdateForecast", [request], 8)

    async def questions(self):
        """Half of them are given up, which ends a worker's process."""
        request = pb.EvaluateScenarioRequest(demands=[self._dense_demand(0)])
        half = LIMITS.open_questions // 2
        await asyncio.gather(
            self._repeat("EvaluateScenario", [request], half),
            self._repeat("GetHeadroom", [pb.GetHeadroomRequest(delivery_id=NOISY)], half, timeout=2),
        )

    async def replans(self):
        await self._repeat("Replan", [pb.ReplanRequest()], self._open_calls)

    def _dense_demand(self, first_day):
        count = LIMITS.points_per_series - 1
        hours = 24 * first_day + np.arange(count + 1) * 50 / 3600
        noise = np.random.default_rng(first_day).uniform(size=(4, count))
        levels = {"desired_kg_per_s": 20, "accepted_kg_per_s": 10, "weight": 0.5, "price_per_kg": 1}
        series = {
            name: steps(hours, level * (1 + row), self._start)
            for (name, level), row in zip(levels.items(), noise, strict=True)
        }
        return pb.Demand(delivery_id=NOISY, **series)

    async def _repeat(self, name, requests, at_once, timeout=None):
        method = self._channel.unary_unary(f"/gasservice.v1.GasService/{name}")
        encoded = cycle([request.SerializeToString() for request in requests])

        async def caller():
            while True:
                call = method(next(encoded), metadata=_token("noisy"), timeout=timeout)
                self.answers[f"{name} {(await call.code()).name}"] += 1

        await self.may_begin.wait()
        await asyncio.gather(*(caller() for _ in range(at_once)))


NOISES = [name for name in vars(Neighbour) if not name.startswith("_")]


def _token(name):
    return (("authorization", f"Bearer {name}"),)


def make_noise(address, url, noises, seconds, results):
    """Run in a process of its own, and tell `results` when it is ready, and at the end what it was answered."""

    async def run():
        open_streams = LIMITS.open_streams // max(len({"watches", "streams"} & {*noises}), 1)
        neighbour = Neighbour(address, url, int(0.9 * LIMITS.open_calls / len(noises)), open_streams)
        tasks = [asyncio.create_task(getattr(neighbour, noise)()) for noise in noises]
        await asyncio.sleep(0.1)  # in which they build their requests
        results.send("ready")
        results.recv()
        neighbour.may_begin.set()
        ended, _ = await asyncio.wait(tasks, timeout=seconds)
        for task in ended:
            task.result()
        results.send(neighbour.answers)

    asyncio.run(run())


async def acknowledgements(address, seconds, on_begun):
    """Return the seconds that each of the quiet shipper's updates took: on a stream, and by calls of their own."""
    async with grpc.aio.insecure_channel(address, CHANNEL_OPTIONS) as channel:
        stub = GasServiceStub(channel)
        demands = [demand(20, QUIET, start=datetime.now(UTC))]
        stream = stub.StreamDemands(metadata=_token("quiet"))

        async def streamed(due):
            await asyncio.sleep(due - time.perf_counter())
            await stream.write(pb.StreamDemandsRequest(demands=demands))
            if (answer := await stream.read()).HasField("refusal"):
                raise RuntimeError(answer.refusal.message)
            return time.perf_counter() - due

        async def all_streamed(times):
            return [await streamed(due) for due in times]

        async def called(due):
            await asyncio.sleep(due - time.perf_counter())
            await stub.UpdateForecast(pb.UpdateForecastRequest(demands=demands), metadata=_token("quiet"), timeout=60)
            return time.perf_counter() - due

        await streamed(0)
        on_begun()
        times = time.perf_counter() + np.arange(0, seconds, 1 / UPDATES_PER_S)
        on_stream, *by_call = await asyncio.gather(all_streamed(times[::2]), *map(called, times[1::2]))
        return on_stream, by_call


def settings_file(folder):
    roles = {"control": "", "noisy": NOISY, "quiet": QUIET}
    tables = [
        f'[[credentials]]\nname = "{name}"\ntoken_sha256 = "{hashlib.sha256(name.encode()).hexdigest()}"\n'
        + (f'role = "shipper"\ndeliveries = ["{own}"]\n' if own else 'role = "operator"\n')
        for name, own in roles.items()
    ]
    (folder / "gas.toml").write_text("".join(tables))
    return folder / "gas.toml"


def measure(noises, options):
    """Print what the quiet shipper and the cycles went through, and return whether that meets the targets."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flags = {"config": settings_file(folder), "state_dir": folder, "replan_every": f"{options.every}s"}
        with Process(command(flags | {"port": 0, "http_port": 0}), folder / "log", token="control") as service:
            while service.replan(view=pb.PLAN_VIEW_SUMMARY).revision < OLD_PLANS and {"reads", "watches"} & {*noises}:
                pass
            context = multiprocessing.get_context("spawn")
            results, theirs = context.Pipe()
            arguments = service.address, service.url, noises, options.seconds, theirs
            neighbour = context.Process(target=make_noise, args=arguments, daemon=True)
            neighbour.start()
            results.recv()
            began = time.time()
            on_stream, by_call = asyncio.run(
                acknowledgements(service.address, options.seconds, lambda: results.send("go"))
            )
            answers = results.recv()
            neighbour.kill()
            ends = [end for end in map(_ended, service.events("plan published")) if end > began]
            failures = service.events("cycle failed")
    gap_s = np.diff([began, *ends, max([began + options.seconds, *ends])]).max()
    opening = OPENING_S * UPDATES_PER_S // 2
    print(", ".join(noises), dict(answers))
    for label, seconds in (("On a stream", on_stream), ("By call", by_call[opening:])):
        median, p99, worst = 1000 * np.percentile(seconds, [50, 99, 100])
        print(f"  {label}: median {median:.0f} ms, 99th percentile {p99:.0f} ms, worst {worst:.0f} ms")
    print(f"  By call, in the first {OPENING_S} s: worst {1000 * max(by_call[:opening]):.0f} ms")
    print(f"  {len(ends)} plans, at most {gap_s:.1f} s apart, and {len(failures)} failed cycles", flush=True)
    p99_ms = 1000 * max(np.percentile(seconds, 99) for seconds in (on_stream, by_call[opening:]))
    return p99_ms < TARGET_MS and gap_s < options.every and not failures


def _ended(event):
    return datetime.fromisoformat(event["timestamp"]).timestamp()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("noises", nargs="*", metavar="NOISE", help=f"{', '.join(NOISES)} or all. By default, each")
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--every", type=int, default=60, help="the seconds between scheduled cycles")
    options = parser.parse_args()
    gc.freeze()  # this process's own pauses would count against the service
    met = [measure(NOISES if noise == "all" else [noise], options) for noise in options.noises or [*NOISES, "all"]]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
