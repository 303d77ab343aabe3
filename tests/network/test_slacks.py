from dataclasses import replace

from gasservice.network import Delivery, Junction, Pipe, Receipt, ShortPipe
from gasservice.network.slacks import with_slacks

A, B, C, D = (Junction(id=name, min_pressure_pa=2e6, max_pressure_pa=6e6) for name in "abcd")


def pipe(first, second, **limits):
    size = {"length_m": 1e4, "diameter_m": 0.6, "friction_factor": 0.01}
    return Pipe(id=first + second, from_junction=first, to_junction=second, **size, **limits)


def receipt(junction, most):
    return Receipt(id=f"{junction}{most}", junction=junction, nominal_flow_kg_per_s=1, max_flow_kg_per_s=most)


def slacks(junctions, edges, points):
    chosen, warnings = with_slacks(junctions, edges, points)
    found = {one.id: (one.slack_pressure_pa, one.slack_adjustable) for one in chosen if one.slack_pressure_pa}
    return found, [warning.place for warning in warnings]


def test_the_greatest_supply_of_each_part_is_chosen():
    points = [receipt("a", 50), receipt("b", 30), receipt("b", 40), receipt("d", 5)]
    found, places = slacks([A, B, C, D], [pipe("a", "b"), pipe("c", "d")], points)
    assert (found, places) == ({"b": (5e6, True), "d": (5e6, True)}, ["junction b", "junction d"])


def test_a_marked_slack_is_left_alone():
    marked = replace(A, slack_pressure_pa=3e6)
    assert slacks([marked, B], [pipe("a", "b")], [receipt("b", 9)]) == ({"a": (3e6, False)}, [])


def test_the_pressure_is_inside_the_limits_of_all_that_shares_it():
    edges = [pipe("a", "c", min_pressure_pa=3e6), ShortPipe(id="s", from_junction="a", to_junction="b")]
    found, _ = slacks([A, replace(B, max_pressure_pa=4e6), C], edges, [receipt("a", 9)])
    assert 3.1e6 < found["a"][0] < 3.9e6


def test_an_idle_island_is_held_and_one_with_a_load_is_not():
    load = Delivery(id="1", junction="d", nominal_flow_kg_per_s=1)
    found, places = slacks([A, replace(B, max_pressure_pa=3e6), C, D], [pipe("a", "b"), pipe("c", "d")], [load])
    assert (found, places) == ({"a": (2.75e6, False)}, ["junction a"])
