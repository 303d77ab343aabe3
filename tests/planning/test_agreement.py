"""A sample of `benchmarks/agreement.py`, which runs 200 seeds."""

import pytest

from benchmarks.agreement import solved_both_ways


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_fast_solver_does_as_well_as_ipopt_on_a_random_problem(seed):
    pair = solved_both_ways(seed)
    assert pair.ipopt is not None
    assert (pair.agrees, pair.fast.fallbacks) == (True, 0)
