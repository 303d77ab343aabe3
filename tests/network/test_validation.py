import math
from dataclasses import replace

import pytest

from gasservice.errors import InputError
from gasservice.network import Compressor, Delivery, Gas, Junction, Network, Pipe, Regulator, Resistor, Storage

A = Junction(id="a", min_pressure_pa=3e6, max_pressure_pa=6e6, slack_pressure_pa=5e6)
B = replace(A, id="b", slack_pressure_pa=None)
PIPE = Pipe(id="1", from_junction="a", to_junction="b", length_m=1e4, diameter_m=0.6, friction_factor=0.01)
UNIT = Compressor(id="1", from_junction="a", to_junction="b", max_ratio=2)
LOAD = Delivery(id="1", junction="b", nominal_flow_kg_per_s=1)
ENDS = {"id": "1", "from_junction": "a", "to_junction": "b"}
FIELD = Storage(
    id="1",
    junction="b",
    max_injection_kg_per_s=1,
    max_withdrawal_kg_per_s=1,
    max_inventory_kg=9,
    initial_inventory_kg=5,
)
NETWORK = Network(gas=Gas(sound_speed_m_per_s=370), junctions=(A, B), pipes=(PIPE,), deliveries=(LOAD,))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pipes": [replace(PIPE, length_m=math.nan)]}, "pipe 1: length_m is nan"),
        ({"pipes": [replace(PIPE, to_junction="c")]}, "pipe 1: the network has no junction c"),
        ({"pipes": [replace(PIPE, max_pressure_pa=2e6)]}, "No pressure meets both"),
        ({"compressors": [replace(UNIT, max_ratio=math.inf)]}, "max_ratio is inf, and must be at most 10"),
        ({"compressors": [replace(UNIT, driver_efficiency=35)]}, "driver_efficiency is 35, and must be at most 1"),
        ({"regulators": [Regulator(**ENDS, max_ratio=1.1)]}, "regulator 1: max_ratio is 1.1, and must be at most 1"),
        ({"resistors": [Resistor(**ENDS, drag_factor=-1)]}, "drag_factor is -1"),
        ({"deliveries": [replace(LOAD, priority=0)]}, "priority is 0, and must be at least 0.01"),
        ({"deliveries": [replace(LOAD, min_pressure_pa=7e6)]}, "delivery 1: .* No pressure meets both"),
        ({"storages": [replace(FIELD, initial_inventory_kg=10)]}, "initial inventory is 10 kg"),
        ({"storages": [replace(FIELD, max_injection_kg_per_s=-1)]}, "max_injection_kg_per_s is -1"),
        ({"junctions": [A, replace(B, slack_adjustable=True)]}, "junction b: slack_adjustable is set"),
        ({"pipes": [PIPE, PIPE]}, "used 2 times"),
        ({"pipes": []}, "delivery 1: its junction b has no path"),
        ({"junctions": [replace(B, id="a"), B]}, "no junction is a slack"),
    ],
)
def test_an_unusable_network_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        replace(NETWORK, **change)


def test_the_fingerprint_follows_dimensions_and_not_order():
    assert replace(NETWORK, junctions=(B, A)).fingerprint == NETWORK.fingerprint
    assert replace(NETWORK, pipes=(replace(PIPE, length_m=2e4),)).fingerprint != NETWORK.fingerprint
