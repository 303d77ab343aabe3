"""The order of the model's vectors."""

from dataclasses import fields
from pathlib import Path

import pytest

from gasservice.formats import read_network
from gasservice.network.components import ComponentKind
from gasservice.physics import Mesh
from gasservice.physics.components import MODELS
from gasservice.physics.indexing import Input, Output, Unknown

NETWORK = read_network(next(Path(__file__).parents[1].glob("formats/**/every_kind.m")))
MESH = Mesh(NETWORK, 4e3)


def test_every_component_of_every_kind_has_a_model():
    listed = [
        getattr(NETWORK, field.name) for field in fields(NETWORK) if field.name not in ("name", "gas", "warnings")
    ]
    assert sorted(one.ref for one in NETWORK.components) == sorted(one.ref for kind in listed for one in kind)
    assert {one.kind for one in NETWORK.components} == set(ComponentKind)
    modelled = {one.ref for model in MODELS for one in model(MESH).components}
    at_slacks = {receipt.ref for receipt in NETWORK.receipts if receipt not in NETWORK.scheduled_receipts}
    assert modelled | at_slacks == {one.ref for one in NETWORK.components}


@pytest.mark.parametrize(
    ("quantities", "size"), [((*Unknown, *Output), MESH.index.limited_count), (tuple(Input), MESH.input_count)]
)
def test_each_place_belongs_to_one_quantity_of_one_component(quantities, size):
    index = MESH.index
    places = [index.places(quantity, dict.fromkeys(index.owners(quantity))).tolist() for quantity in quantities]
    assert [place for block in places for place in block] == list(range(size))


def test_the_vectors_follow_the_networks_own_lists_as_programs_expect():
    index = MESH.index
    assert index.owners(Unknown.PRESSURE)[: len(NETWORK.junctions)] == list(NETWORK.junctions)
    assert index.owners(Unknown.LINK_FLOW) == list(NETWORK.links)
    assert index.owners(Input.RATIO) == index.owners(Output.RATIO) == list(NETWORK.stations)
    assert MESH.points == (*NETWORK.deliveries, *NETWORK.scheduled_receipts, *NETWORK.transfers, *NETWORK.storages)


@pytest.mark.parametrize("kind", ["compressors", "regulators", "stations", "valves", "short_pipes", "resistors"])
def test_a_meshs_slices_of_the_links_pick_out_each_kind(kind):
    assert NETWORK.links[getattr(MESH.links, kind)] == getattr(NETWORK, kind) != ()
