"""How soon the service tells the truth: `python -m benchmarks.service_outlook`, from the project's folder.

The 24-pipe example runs on the wall clock. Each kind of bad news is sent to a new service, and the time is taken from
the start of that call until each view shows that the plan in force no longer holds, or shows a plan that answers it.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

from gasservice.v1 import gas_service_pb2 as pb
from tests.pages.reading import notices
from tests.server.calls import eventually
from tests.server.console.test_data import fetch
from tests.server.launch import Process, command, environment
from tests.server.tiny import demand

FIRM_DELIVERY = "12"
TOO_MUCH_KG_PER_S = 30.0
IDLE_S = 4.0  # for the service to settle after its first plan, as it has in use


def trip(service):
    return service.declare(pb.Outage(id="trip", component_kind=pb.COMPONENT_KIND_COMPRESSOR, component_id="1"))


def update(service):
    return service.update(demand(TOO_MUCH_KG_PER_S, FIRM_DELIVERY, start=datetime.now(UTC)))


def readings(service):
    """Every gauge reads 3% less than the state."""
    kind = {"quantity": pb.QUANTITY_PRESSURE, "component_kind": pb.COMPONENT_KIND_JUNCTION}
    junctions = [one for one in service.state().state.junctions if not one.HasField("supply_kg_per_s")]
    now = datetime.now(UTC).replace(microsecond=0)
    service.report(
        *(
            pb.Measurement(
                sensor=pb.Sensor(component_id=one.junction_id, **kind), time=now, value=0.97 * one.pressure_pa
            )
            for one in junctions
        )
    )


def views(service):
    """Return a function for each view that is true once the view has the news."""

    def api():
        plan = service.plan(view=pb.PLAN_VIEW_SUMMARY)
        return plan.revision > 1 or plan.outlook.verdict > pb.VERDICT_VERIFIED

    def metrics():
        samples = service.metrics()
        return samples["gasservice_plan_revision"] > 1 or not samples["gasservice_plan_verified"]

    def console():
        page = json.loads(fetch(service, "/console/status")[0])["page"]["sections"]
        return "Not verified" in notices(page) or '"Plan 1"' not in json.dumps(page)

    def status():
        arguments = [sys.executable, "-m", "gasservice", "status", "--json", "--address", service.address]
        report = json.loads(subprocess.run(arguments, capture_output=True, env=environment(), check=False).stdout)
        return report["plan_revision"] > 1 or not report["verified"]

    return {"GetPlan": api, "metrics": metrics, "console": console, "status": status}


def measure(send, folder):
    """Return the seconds until each view has the news, and until a plan or a failed cycle answers an update."""
    settings = {"port": 0, "http_port": 0, "state_dir": folder, "replan_every": "1d"}
    with Process(command(settings), Path(folder, "log")) as service, ThreadPoolExecutor(4) as pool:
        outcomes = service.outcomes(after_revision=0, view=pb.PLAN_VIEW_SUMMARY)
        next(outcomes)
        time.sleep(IDLE_S)
        began = time.perf_counter()
        answered = send(service)

        def seconds_until(condition):
            eventually(condition)
            return time.perf_counter() - began

        waits = {name: pool.submit(seconds_until, view) for name, view in views(service).items()}
        if answered:
            next(outcomes)
        plan = {"next outcome": time.perf_counter() - began} if answered else {}
        return {name: wait.result() for name, wait in waits.items()} | plan


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    for send in (trip, update, readings):
        with tempfile.TemporaryDirectory() as folder:
            times = measure(send, folder)
        print(f"{send.__name__:9}", ", ".join(f"{name} {seconds:.2f} s" for name, seconds in times.items()), flush=True)


if __name__ == "__main__":
    main()
