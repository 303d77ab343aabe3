"""LGL rules, and elements made of them."""

from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial import Polynomial
from scipy.sparse.linalg import spsolve

from gasservice.network import Series
from gasservice.planning.collocation.initial_grid import edges_for
from gasservice.planning.collocation.lgl import lobatto
from gasservice.planning.collocation.time_grid import TimeGrid


@pytest.mark.parametrize("degree", [1, 2, 3, 8, 25])
def test_a_rule_is_exact_on_polynomials(degree):
    rule, rng = lobatto(degree), np.random.default_rng(degree)
    low, high = (Polynomial(rng.normal(size=size)) for size in (degree + 1, 2 * degree))
    between = rng.random(5)
    assert rule.derivative @ low(rule.nodes) == pytest.approx(low.deriv()(rule.nodes), abs=1e-9)
    assert rule.basis(between) @ low(rule.nodes) == pytest.approx(low(between), abs=1e-11)
    assert rule.weights @ high(rule.nodes) == pytest.approx(high.integ()(1), abs=1e-12)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_weakly_joined_elements_converge_at_twice_their_degree(degree):
    def error(count):  # x' + x = cos t has the periodic solution (cos t + sin t)/2
        elements = TimeGrid(np.linspace(0, 2 * np.pi, count + 1), degree, 1, periodic=True)
        x = spsolve((elements.derivative() + sp.eye(len(elements.times))).tocsc(), np.cos(elements.times))
        return np.abs(x - (np.cos(elements.times) + np.sin(elements.times)) / 2)[degree :: degree + 1].max()

    errors = [error(count) for count in (32, 64, 128)]
    assert [np.log2(coarse / fine) for coarse, fine in pairwise(errors)] == pytest.approx([2 * degree] * 2, abs=0.2)


def test_a_fine_series_keeps_its_mass_in_each_element():
    fine = Series.stepped(np.arange(0, 7201, 300), np.random.default_rng(1).random(24))
    elements = TimeGrid(np.array([0.0, 2700, 7200]), 2, 1, periodic=False)
    masses = (elements.weights * elements.project(fine)).reshape(2, -1).sum(axis=1)
    assert masses == pytest.approx([fine.over(0, 2700).integral(), fine.over(2700, 7200).integral()])


def test_edges_follow_half_hours_but_not_five_minutes_and_a_late_start_is_a_short_element():
    day = 86400.0
    assert np.diff(edges_for(0, day, [np.arange(0, day + 1, 1800)])) == pytest.approx(1800)
    assert np.diff(edges_for(0, day, [np.arange(0, day + 1, 300)])) == pytest.approx(3600)
    assert edges_for(900, day + 900, [np.arange(0, 2 * day, 3600)])[:3] == pytest.approx([900, 3600, 7200])
