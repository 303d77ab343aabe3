"""The example in examples/helics, run by `helics run` as its README says, on ports of its own."""

import json
import shutil
from datetime import UTC

import numpy as np
import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.federate.rig import outcome, program
from tests.server.launch import ROOT, Process, command
from tests.server.tiny import at

PLANT = "Power plant"
EXAMPLE = ROOT / "examples" / "helics"


def runner_with_ports(folder, service, port):
    path = shutil.copytree(EXAMPLE, folder / "helics") / "runner.json"
    runner = json.loads(path.read_text())
    broker, gas, power = runner["federates"]
    broker["exec"] += f" --port={port}"
    gas["exec"] += f" --address={service.address}"
    gas["env"] = power["env"] = {"HELICS_BROKER_PORT": str(port)}
    path.write_text(json.dumps(runner))
    return path


def first_hour(series):
    """The values of a plan's steps that begin in its first hour."""
    steps = zip(series.times[:-1], series.values, strict=True)
    return [value for time, value in steps if time.seconds < series.times[0].seconds + 3600]


def test_the_example_is_cut_at_its_peak_and_hears_what_the_service_planned(cleanup, port, tmp_path):
    serve = command({"config": EXAMPLE / "service.toml", "port": 0, "http_port": 0})
    service = cleanup.enter_context(Process(serve, tmp_path / "service.log"))
    runner = runner_with_ports(tmp_path, service, port)
    code, output, errors = outcome(cleanup.enter_context(program("helics", "run", f"--path={runner}")))
    assert code == 0, output + errors
    table = np.loadtxt(runner.with_name("power.log"), skiprows=1)
    hours, wanted, granted, pressure_bar, price_per_t, gas_mw, oil_mw = table.T

    assert hours.tolist() == [0, 1, 2, 3, 4, 5]
    assert service.state().time.ToDatetime(UTC) == at(6)
    for hour in range(6):
        plan = service.plan(revision=hour + 2, view=pb.PLAN_VIEW_FULL)
        delivery = next(one for one in plan.deliveries if one.delivery_id == PLANT)
        junction = next(one for one in plan.prediction.junctions if one.junction_id == PLANT)
        assert (plan.effective_time.ToDatetime(UTC), plan.verdict) == (at(hour), pb.VERDICT_VERIFIED)
        assert delivery.desired_kg_per_s.values[0] == pytest.approx(wanted[hour])
        assert granted[hour] == pytest.approx(min(first_hour(delivery.granted_steps_kg_per_s)), abs=0.006)
        assert price_per_t[hour] == pytest.approx(1000 * delivery.price_per_kg.values[0], abs=0.006)
        assert pressure_bar[hour] == pytest.approx(junction.pressure_pa[0] / 1e5, abs=0.05)

    # By hand: at 135 kg/MWh, 400, 800 and 2,400 MW burn 15, 30 and 90 kg/s.
    assert wanted.tolist() == [15, 30, 90, 90, 90, 30]
    assert (granted[2:5] < 80).all()
    assert granted[5] == 30
    assert oil_mw == pytest.approx((wanted - granted) * 3600 / 135, abs=1)
    assert gas_mw + oil_mw == pytest.approx([400, 800, 2400, 2400, 2400, 800], abs=1)
    # The peak draws the plant down to its least pressure of 38 barg, and cut gas has the default price of 0.25 a kg.
    assert pressure_bar[5] == pytest.approx(39.01, abs=0.1)
    assert price_per_t[2:5].mean() == pytest.approx(250, rel=0.1)
    assert price_per_t[5] < 1
