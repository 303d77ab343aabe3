"""Everything that a release has offered to programs is still offered."""

import inspect
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from pathlib import Path

import pytest

from tests.release.surface import LISTERS, class_lines, parameter_lines, part_of

SURFACES = sorted(Path(__file__).with_name("surfaces").glob("*.txt"))


@cache
def offered(part):
    return frozenset(LISTERS[part]())


def withdrawn(listing, part):
    promised = [line for line in listing.read_text().splitlines() if part_of(line) == part]
    assert promised, f"{listing} has no line about the {part}"
    return [line for line in promised if line not in offered(part)]


@pytest.mark.parametrize("part", LISTERS)
@pytest.mark.parametrize("listing", SURFACES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_offered(listing, part):
    assert withdrawn(listing, part) == []


@pytest.mark.parametrize("part", LISTERS)
def test_all_of_the_reference_listing_is_still_offered(shared, part):
    assert withdrawn(shared / "released" / "surface.txt", part) == []


@pytest.mark.parametrize(
    "line",
    [
        "gasservice.planning.plan(forecast at 0)",
        "gasservice.planning.Plan.colour",
        "gasservice.planning.LimitKind.MIN_PRESSURE=least pressure",
        "gasservice plan --colour",
        "Plan.revision=2:3",
        "rpc Paint",
    ],
)
def test_a_line_that_is_not_offered_is_reported(line, tmp_path):
    listing = tmp_path / "surface.txt"
    listing.write_text(f"{SURFACES[0].read_text()}{line}\n")
    assert line in withdrawn(listing, part_of(line))


@pytest.mark.parametrize(
    ("changed", "lost"),
    [
        (lambda network, forecast=1, extra=None, *, horizon=None, other=None: None, set()),
        (lambda grid, forecast=1, *, horizon=None: None, {"f(network at 0)"}),
        (lambda network, extra=None, forecast=1, *, horizon=None: None, {"f(forecast at 1)"}),
        (lambda network, forecast=2, *, horizon=None: None, {"f(forecast=1)"}),
        (lambda network, forecast=1, *, horizon: None, {"f(horizon=None)", "f(horizon is optional)"}),
    ],
)
def test_a_signature_may_grow_but_not_change(changed, lost):
    def lines(function):
        return set(parameter_lines("f", inspect.signature(function).parameters.values()))

    assert lines(lambda network, forecast=1, *, horizon=None: None) - lines(changed) == lost


def test_a_renamed_field_and_a_reworded_enum_value_each_lose_a_line():
    @dataclass
    class Before:
        excess: float

    @dataclass
    class After:
        overshoot: float

    assert set(class_lines("C", Before)) - set(class_lines("C", After)) == {"C.excess", "C(excess at 0)"}
    before = StrEnum("Kind", {"LOW": "minimum"})
    after = StrEnum("Kind", {"LOW": "least"})
    assert set(class_lines("K", before)) - set(class_lines("K", after)) == {"K.LOW=minimum"}
