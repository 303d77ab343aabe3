"""Memory over many stepped cycles: `python -m benchmarks.service_memory`, from the project's folder.

Each cycle follows an update, and is watched. The figures are resident memory, so shared libraries count twice.
"""

import argparse
import tempfile
import time
from datetime import UTC
from pathlib import Path

import numpy as np

from gasservice import examples
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.launch import STEPPED, TINY, Process, command
from tests.server.tiny import at, steps

EXAMPLE = {"port": 0, "http_port": 0, "clock": "stepped", "replan_every": "1h", "forecast": examples.SHORTAGE}


def cycles(service, count):
    """Run this many cycles, and yield each one's number and outcome."""
    random = np.random.default_rng(1)
    watch = service.outcomes(after_revision=0, timeout=None)
    first = next(watch)
    start = first.effective_time.ToDatetime(UTC)
    delivery = first.deliveries[-1]
    usual = np.mean(delivery.desired_kg_per_s.values)
    for hour in range(1, count + 1):
        values = usual * random.uniform(0.9, 1.0, 24)
        series = steps(range(hour + 1, hour + 26), values, start)
        service.update(pb.Demand(delivery_id=delivery.delivery_id, desired_kg_per_s=series), request_id=str(hour))
        service.advance(at(hour, start))
        yield hour, next(watch)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--example", action="store_true", help="the 24-pipe example, on its day of shortage")
    parser.add_argument("--cycles", type=int, help="1,000 on the tiny network, or 10 on the example")
    options = parser.parse_args()
    count = options.cycles or (10 if options.example else 1000)
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        settings = (EXAMPLE if options.example else TINY | STEPPED) | {"state_dir": folder}
        with Process(command(settings), Path(folder, "log")) as service:
            print("cycle  service MB  workers MB  total MB")
            outcomes = []
            for number, outcome in cycles(service, count):
                outcomes.append(pb.Mode.Name(outcome.mode) if isinstance(outcome, pb.Plan) else "failed")
                if number % max(count // 10, 1) == 0:
                    own, *others = (p.memory_info().rss / 1e6 for p in (service.process, *service.process.children()))
                    print(f"{number:5}  {own:10.1f}  {sum(others):10.1f}  {own + sum(others):8.1f}", flush=True)
    tally = ", ".join(f"{outcomes.count(kind)} {kind}" for kind in sorted(set(outcomes)))
    print(f"{tally}, in {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
