"""Couplings of MATPOWER cases in which every unit runs, as in MATPOWER's own dispatch."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandapower
import pytest

from powerlink import read_coupling

METHODS = ("horizon", "opf")
GAS = 'delivery = "north"\nbasis = "HHV"\nheat_rate_kj_per_kwh = 9000\n'


def case_text(name, *replacements):
    """Return a case of the folder `cases`, with each (old, new) replaced."""
    text = (Path(__file__).parent / "cases" / f"{name}.m").read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def by_row(coupling, dispatch):
    """Return the outputs by row of mpc.gen, counted from 0."""
    return {int(unit.name.split()[-1]) - 1: dispatch.outputs_mw[unit.id] for unit in coupling.units if unit.name}


@pytest.fixture(scope="package", autouse=True)
def make_each_empty_network_once():
    """pandapower takes longer to make one than to fill it with a small case."""
    create = cache(pandapower.create_empty_network)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pandapower, "create_empty_network", lambda **options: deepcopy(create(**options)))
        yield


@pytest.fixture
def case_file(tmp_path):
    """Writes a case and a coupling file, in which one unit burns gas."""

    def write(text, table="ext_grid", keys=""):
        (tmp_path / "case.m").write_text(text)
        (tmp_path / "coupling.toml").write_text(f'grid = "case.m"\n[[unit]]\ntable = "{table}"\nindex = 0\n{GAS}{keys}')
        return tmp_path / "coupling.toml"

    return write


@pytest.fixture
def read_case(case_file):
    def read(text, table="ext_grid"):
        coupling = read_coupling(case_file(text, table))
        return replace(coupling, units=tuple(replace(unit, must_run=True) for unit in coupling.units))

    return read
