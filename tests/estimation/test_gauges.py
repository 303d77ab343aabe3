import pytest

from gasservice.estimation.gauges import observed_unknown
from gasservice.formats import read_network
from gasservice.network.readings import Sensor
from gasservice.physics import simulate
from tests.networks import series_of
from tests.release.history import EVERY_KIND


def test_each_gauge_observes_the_flow_that_the_mass_balance_gives_it():
    state = simulate(read_network(EVERY_KIND), series_of()).initial_state
    # Deliveries take 30 kg/s beyond the regulator and 20 before it. A transfer brings 5, and a receipt 10.
    flows = {"regulator:1": 30, "resistor:1": 30, "short pipe:1": 50, "valve:1": 50, "compressor:1": 45}
    flows |= {"pipe:1": 35, "junction:1": 35, "receipt:1": 35}
    observed = {name: state.vector[observed_unknown(state.mesh, Sensor.named(f"flow:{name}"))] for name in flows}
    assert observed == pytest.approx(flows, rel=1e-4)
    assert state.vector[observed_unknown(state.mesh, Sensor.named("pressure:junction:6"))] == state.pressures_pa["6"]
