"""What an outage says of itself."""

from gasservice.network import Outage
from gasservice.network.components import ComponentKind
from tests.networks import START


def test_an_outage_is_at_the_one_component_with_its_kind_and_its_id():
    outage = Outage(id="service", component_kind="compressor", component_id="2", start=START)
    assert outage.is_at(ComponentKind.COMPRESSOR, "2")
    assert outage.is_at("compressor", "2")
    assert not outage.is_at(ComponentKind.PIPE, "2")
    assert not outage.is_at(ComponentKind.COMPRESSOR, "3")
