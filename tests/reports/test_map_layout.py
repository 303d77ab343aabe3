from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from gasservice import examples
from gasservice.formats import read_network
from gasservice.reports.map_layout import positions_of
from tests.networks import SLACK_PA, junction, network_of, pipe


def lines_of(network):
    places = dict(zip((one.id for one in network.junctions), positions_of(network) @ [1, 1j], strict=True))
    return [(places[edge.from_junction], places[edge.to_junction]) for edge in (*network.pipes, *network.links)]


def crossings(network):
    def straddles(line, other):
        sides = [((end - line[0]) * np.conj(line[1] - line[0])).imag for end in other]
        return sides[0] * sides[1] < -1e-9

    return sum(straddles(a, b) and straddles(b, a) for a, b in combinations(lines_of(network), 2))


def closest_share(network):
    """The distance between the nearest two junctions, against a typical edge."""
    return pdist(positions_of(network)).min() / np.median([abs(b - a) for a, b in lines_of(network)])


def test_a_tree_is_drawn_without_crossings_and_lies_along_the_screen():
    network = read_network(examples.NETWORK)
    width, height = np.ptp(positions_of(network), axis=0)
    assert (crossings(network), width > height) == (0, True)
    assert closest_share(network) > 0.5


def test_the_largest_case_has_few_crossings_and_no_junction_on_another(shared):
    network = read_network(shared / "cases" / "gaslib135" / "network.m")
    assert crossings(network) < len(network.pipes) / 10
    assert closest_share(network) > 0.15


def test_parts_that_nothing_joins_are_kept_apart():
    assert closest_share(network_of(pipe("s", "a"), junction("t", slack_pressure_pa=SLACK_PA), pipe("t", "b"))) > 0.5


@pytest.mark.parametrize(
    ("given", "used"),
    [([(0, 0), (3, 4)], True), ([(0, 0), None], False), ([(1, 1), (1, 1)], False)],
)
def test_a_file_s_coordinates_are_used_if_they_tell_every_junction_s_place(given, used):
    network = network_of(pipe("s", "a"))
    placed = [replace(one, position=position) for one, position in zip(network.junctions, given, strict=True)]
    positions = positions_of(replace(network, junctions=placed))
    assert (list(map(tuple, positions)) == given, pdist(positions)[0] > 0.5) == (used, True)
