import math

import pytest

from gasservice.errors import InputError
from gasservice.formats import read_network, read_series
from tests.formats.samples import EVERY_KIND, NET, warned, written, zipped

SETTINGS = """
[gas]
real_gas = true
heating_value = "1030 Btu/scf"
atmospheric_pressure = "95 kPa"
[compressor.1]
efficiency = 0.85
max_power = "4000 hp"
[compressor."*"]
efficiency = 0.7
driver_efficiency = 0.35
[delivery.1]
firm = false
priority = 5
min_pressure = "12 barg"
[receipt.2]
dispatchable = false
max_flow = "none"
[valve.1]
open = false
"""


@pytest.fixture
def read(tmp_path):
    return lambda settings: read_network(written(tmp_path, {"a.m": EVERY_KIND, "a.settings.toml": settings}))


def test_settings_supply_what_the_format_lacks(read):
    network = read(SETTINGS)
    (compressor,), delivery = network.compressors, network.deliveries[0]
    assert network.gas.real_gas
    assert network.gas.energy_j_per_kg == pytest.approx(1030 * 1055.056 / (0.6 * 0.0765 * 0.45359), rel=1e-3)
    assert (compressor.efficiency, compressor.driver_efficiency) == (0.85, 0.35)
    assert compressor.max_power_w == pytest.approx(2_982_800)
    assert (delivery.firm, delivery.priority, delivery.min_pressure_pa) == (False, 5, 1_295_000)
    assert (network.receipts[1].dispatchable, network.receipts[1].max_flow_kg_per_s) == (False, math.inf)
    assert not network.valves[0].open


def test_the_atmosphere_applies_to_every_file(tmp_path):
    files = {"a.net": NET, "other.toml": '[gas]\natmospheric_pressure = "0.9 bar"'}
    network = read_network(written(tmp_path, files), settings=tmp_path / "other.toml")
    table = "time,junction:Küste [barg]\n2027-01-15T00:00Z,50\n2027-01-16T00:00Z,50"
    assert network.junctions[0].min_pressure_pa == 3_990_000
    assert read_series(written(tmp_path, {"s.csv": table}), network)["junction:Küste"].values[0] == 5_090_000


@pytest.mark.parametrize(
    ("settings", "slacks"),
    [
        ('[junction.2]\nslack_pressure = "45 bar"', [("1", 5e6, False), ("2", 4.5e6, False)]),
        ("[junction.1]\nslack_adjustable = true", [("1", 5e6, True)]),
        ("[junction.1]\nslack = false", [("2", 5.25e6, True)]),
        ("[junction.1]\nslack = false\n[junction.3]\nslack = true", [("3", 5.25e6, True)]),
    ],
)
def test_slacks(read, settings, slacks):
    assert [(one.id, one.slack_pressure_pa, one.slack_adjustable) for one in read(settings).slacks] == slacks


@pytest.mark.parametrize(
    ("files", "given"),
    [
        ({"a.zip": zipped({"x.net": NET}), "a.settings.toml": "[junction.field]\nslack = true"}, "a.zip"),
        ({"a/x.net": NET, "a.settings.toml": "[junction.field]\nslack = true"}, "a"),
        ({"a/x.net": NET, "a/x.settings.toml": "[junction.field]\nslack = true"}, "a"),
    ],
)
def test_the_file_is_found_by_name(tmp_path, files, given):
    written(tmp_path, files)
    network = read_network(tmp_path / given)
    assert [slack.id for slack in network.slacks] == ["field"]
    assert "no slack is marked" not in warned(network)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[compresor.1]", "compresor: there is no such table. Did you mean compressor?"),
        ("[compressor.1]\neficiency = 1", "compressor.1.eficiency: there is no such setting. Did you mean efficiency?"),
        ("[delivery.11]", "the network has no delivery 11. Did you mean delivery 1?"),
        ("[compressor]\nefficiency = 0.8", r"put settings under \[compressor.ID\]"),
        ("[compressor.1]\nefficiency = 85", "must be from 0.01 to 1"),
        ("[delivery.1]\nmin_pressure = 30", "a number and a unit, in quotes. Use one of Pa"),
        ('[valve.1]\nopen = "no"', "true or false"),
        ('[delivery.1]\nmin_pressure = "30 bar"', "delivery 1: .* No pressure meets both"),
        ("[gas", "not valid TOML"),
    ],
)
def test_refusals_name_the_cause(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(settings)
