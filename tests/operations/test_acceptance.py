from types import SimpleNamespace

import pytest

from gasservice.operations.cycles.acceptance import is_worse


@pytest.mark.parametrize(
    ("new", "old", "expected"),
    [((1.8, 50), (1.8, 0), False), ((1.8, 900), (1.8, 0), True), ((4, 0), (2, 1e4), True), ((2, 1e4), (4, 0), False)],
    ids=["an estimate's noise", "a slower recovery", "a deeper violation", "a shallower one"],
)
def test_what_makes_a_new_plan_worse_than_the_one_in_force(new, old, expected):
    new, old = (SimpleNamespace(worst_excess=worst, lasting_excess_s=lasting) for worst, lasting in (new, old))
    assert is_worse(new, old) is expected
