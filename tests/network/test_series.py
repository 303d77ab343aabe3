import numpy as np
import pytest
from hypothesis import given, strategies as st

from gasservice.network import Series

DAY = 86400
PROBES = np.arange(0, 6 * DAY, 900) + 450.0  # between the points, which are on whole hours


@st.composite
def series(draw):
    times = 3600.0 * np.array(sorted(draw(st.sets(st.integers(0, 72), min_size=2, max_size=6))))
    values = draw(st.lists(st.integers(0, 50), min_size=len(times), max_size=len(times)))
    return Series.stepped(times, values[:-1]) if draw(st.booleans()) else Series(times, values)


def within(given):
    return PROBES[(given.start < PROBES) & (given.end > PROBES)]


@given(series(), series())
def test_sums_and_minima_are_pointwise(a, b):
    t = within(a)
    assert (a + b).at(t) == pytest.approx(a.at(t) + b.at(t))
    assert a.minimum(b).at(t) == pytest.approx(np.minimum(a.at(t), b.at(t)), abs=0.02)


@given(series(), series())
def test_an_update_changes_only_its_span(old, update):
    new, kept = old.spliced(update), np.setdiff1d(within(old), within(update))
    assert new.at(within(update)) == pytest.approx(update.at(within(update)))
    assert new.at(kept) == pytest.approx(old.at(kept))


@given(series())
def test_the_last_day_or_value_repeats(a):
    later = a.end + PROBES[PROBES < DAY]
    expected = a.at(later - DAY) if a.end - a.start >= DAY else a.at(later)
    assert a.over(a.start, a.end + 2 * DAY).at(later + DAY) == pytest.approx(expected)


@given(series(), series(), st.booleans())
def test_ramps_keep_the_mass(a, b, periodic):
    jumpy = a.spliced(b)
    ramped = jumpy.ramped(60, periodic=periodic)
    assert len(ramped.jumps) == 0
    assert ramped.integral() == pytest.approx(jumpy.integral(), rel=1e-9)
