import json

import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.powerlink.conftest import UNITS, powerlink
from tests.server import tiny
from tests.server.launch import STEPPED, TINY, InProcess


@pytest.fixture(scope="module")
def service():
    service = InProcess(TINY | STEPPED)
    service.outcome(1)
    yield service
    service.stop()


@pytest.fixture
def headroom(service, coupling_file):
    units = UNITS.replace("north", tiny.PLANT).replace("south", tiny.RIVAL).replace("9000", "7200", 1)
    return lambda *options: powerlink("headroom", coupling_file(units=units), "--address", service.address, *options)


def test_the_services_headroom_is_shown_in_mw_at_the_worst_heat_rate(service, headroom):
    result = headroom("--delivery", tiny.PLANT, "--start", "1h", "--duration", "2h", "--json")
    (room,) = json.loads(result.stdout)["deliveries"]
    request = pb.GetHeadroomRequest(delivery_id=tiny.PLANT, start_time=tiny.at(1), end_time=tiny.at(3))
    extra_kg_per_s = service.stub.GetHeadroom(request).headroom.extra_kg_per_s
    assert (room["extra_kg_per_s"], room["installed_mw"]) == (extra_kg_per_s, 160)
    assert room["electric_mw"] == pytest.approx(extra_kg_per_s * 52.2 * 3600 / 9000)


def test_by_default_each_delivery_has_a_line(headroom):
    first, plant, rival, last = headroom("--start", "1h").stdout.splitlines()
    assert "from 2027-01-15T01:00:00Z to 2027-01-15T02:00:00Z" in first
    assert (tiny.PLANT in plant, tiny.RIVAL in rival, "do not add up" in last) == (True, True, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--delivery", "7020"], "Did you mean 7002?"),
        (["--start", "2027-01-15T03:30Z"], "within the service's horizon"),
        (["--start", "soon"], "such as 2h"),
        (["--duration", "1s"], "at least a minute"),
    ],
)
def test_a_bad_option_is_named(headroom, options, message):
    result = headroom(*options)
    assert (result.exit_code, message in result.output) == (2, True), result.output
