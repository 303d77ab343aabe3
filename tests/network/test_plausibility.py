import math
from dataclasses import replace

import pytest

from gasservice.network import MapPoint, Receipt, Resistor, Series, SeriesKey, SeriesSet, ShortPipe, Valve
from gasservice.network.capacity import capacity
from gasservice.network.plausibility import network_warnings, series_warnings
from gasservice.network.series_set import default_values
from gasservice.network.times import instant
from tests.network.test_validation import LOAD, NETWORK, PIPE, UNIT, A, B

ENDS = {"id": "1", "from_junction": "a", "to_junction": "b"}
HEAVY = replace(LOAD, nominal_flow_kg_per_s=2000)
SUPPLY = Receipt(id="1", junction="a", nominal_flow_kg_per_s=0, max_flow_kg_per_s=100)
IN_KILOJOULES = [MapPoint(speed_rpm=1e4, flow_m3_per_s=flow, head_j_per_kg=40 / flow) for flow in (1, 2)]
WEYMOUTH_KG_PER_S = math.pi * 0.3**2 * math.sqrt(0.6 * (6e6**2 - 3e6**2) / (0.01 * 1e4)) / 370


@pytest.mark.parametrize(
    ("change", "most", "bottleneck"),
    [
        ({}, WEYMOUTH_KG_PER_S, ["pipe 1"]),
        (
            {"pipes": [PIPE, replace(PIPE, id="2", from_junction="b", to_junction="a", length_m=4e4)]},
            1.5 * WEYMOUTH_KG_PER_S,
            ["pipe 1", "pipe 2"],
        ),
        ({"receipts": [SUPPLY]}, 100, ["receipt 1"]),
        ({"valves": [Valve(**ENDS)]}, 2000, []),
    ],
)
def test_capacity(change, most, bottleneck):
    network = replace(NETWORK, deliveries=[HEAVY], **change)
    found = capacity(network, default_values(network))
    assert (found.deliverable_kg_per_s, list(map(str, found.bottleneck))) == (pytest.approx(most), bottleneck)


def test_a_sound_network_raises_no_doubt():
    assert network_warnings(replace(NETWORK, deliveries=[replace(LOAD, nominal_flow_kg_per_s=300)])) == []


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        ({"deliveries": [HEAVY]}, "6.5 times the network's capacity"),
        ({"deliveries": [replace(LOAD, nominal_flow_kg_per_s=450)]}, "Expect a plan to cut it"),
        ({"pipes": [replace(PIPE, diameter_m=24)]}, "inches or millimetres"),
        ({"pipes": [replace(PIPE, length_m=10)]}, "kilometres or miles"),
        ({"pipes": [replace(PIPE, length_m=1e7)]}, "unit of length"),
        ({"pipes": [replace(PIPE, friction_factor=1)]}, "friction factor is 1"),
        ({"pipes": [replace(PIPE, max_flow_kg_per_s=0)]}, "delivery 1: no gas can reach it"),
        ({"pipes": [], "valves": [Valve(**ENDS, open=False)]}, "delivery 1: no gas can reach it"),
        ({"pipes": [replace(PIPE, length_m=90)], "junctions": [A, replace(B, elevation_m=100)]}, "differ in height"),
        ({"junctions": [replace(A, slack_pressure_pa=2.9e6), B]}, "junction a: it holds 2,900,000 Pa, outside"),
        ({"junctions": [A, replace(B, min_pressure_pa=30, max_pressure_pa=60)]}, "bar, psi or gauge"),
        ({"resistors": [Resistor(**ENDS, drag_factor=3e6)]}, "drag factor of 3e+06"),
        ({"compressors": [replace(UNIT, max_power_w=3500)], "deliveries": [HEAVY]}, "kW or horsepower"),
        ({"compressors": [replace(UNIT, min_ratio=2.5, max_ratio=3)]}, "no ratio that it allows"),
        ({"compressors": [replace(UNIT, min_running_ratio=2.5, max_ratio=3)]}, "so it never runs"),
        ({"compressors": [replace(UNIT, fuel_price_per_kg=0.3)]}, "fuel_price is not used"),
        ({"compressors": [replace(UNIT, driver_efficiency=0.3, electricity_price_per_j=1e-8)]}, "it burns gas"),
        ({"compressors": [replace(UNIT, map_points=IN_KILOJOULES)]}, "greatest head on its map is 40 J/kg"),
        ({"receipts": [replace(SUPPLY, junction="b", nominal_flow_kg_per_s=101)]}, "above its limit of 100 kg/s"),
        (
            {"short_pipes": [ShortPipe(**ENDS)], "junctions": [A, replace(B, min_pressure_pa=0, max_pressure_pa=2e6)]},
            "join it to junction b",
        ),
    ],
)
def test_doubts(change, doubt):
    assert doubt in "\n".join(map(str, network_warnings(replace(NETWORK, **change))))


@pytest.mark.parametrize(("peak", "doubts"), [(600, 0), (6000, 1)])
def test_a_forecast_is_judged_by_its_mean_as_line_pack_covers_a_peak(peak, doubts):
    forecast = SeriesSet(instant(0), instant(3600), {SeriesKey.of(LOAD): Series([0, 3600], [0, peak])})
    assert len(series_warnings(NETWORK, forecast)) == doubts
