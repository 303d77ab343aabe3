"""What a MATPOWER case means. Expected values are worked out by hand from the two-bus cases in `cases`."""

import math
import re

import pytest

from gasservice.client import Credentials
from powerlink import InputError
from powerlink.cli.check import check_inputs
from powerlink.dispatch.ac_check import AcCheck
from powerlink.grid.matpower.case import read_m_case
from tests.powerlink.conftest import dispatched
from tests.powerlink.grid.conftest import METHODS, by_row, case_text

pytestmark = pytest.mark.filterwarnings("error::FutureWarning", "error::RuntimeWarning", "error::UserWarning")

MW_PER_DEGREE = 100 / 0.1 * math.pi / 180  # at a reactance of 0.1 pu
OPEN_BRANCH = "  1 2 0 0.1 0 100 0 0 1 0 0 -360 360;\n"
CLOSED_BRANCH = "  1 2 0 0.1 0 100 0 0 1 0 1 -360 360;\n"


def warnings_of(coupling):
    return " ".join(each.message for each in coupling.warnings)


def violations(coupling):
    return [(each.element, each.value) for each in AcCheck(coupling).violations(dispatched(coupling)[0])]


@pytest.mark.parametrize(
    ("name", "changes", "outputs_mw"),
    [
        ("open_branch", [], [100, 100]),
        ("shift_from_low_side", [], [200, 0]),
        ("shift_from_low_side", [("1 -3 1", "1 3 1")], [200 - 3 * MW_PER_DEGREE, 3 * MW_PER_DEGREE]),
        ("reference_unit_off", [], [100, 100]),
        ("reference_unit_off", [("1 100 1 300", "1 100 0 300")], [200]),  # bus 2 takes over
        ("zero_reactance", [], [100, 100]),
        ("angle_limit", [], [5 * MW_PER_DEGREE, 280 - 5 * MW_PER_DEGREE]),
        ("angle_limit", [("-5 5", "0 0")], [280, 0]),
        ("angle_limit", [("-5 5", "-5 0")], [0, 280]),
        ("angle_limit", [(" -5 5", "")], [280, 0]),
        ("angle_limit", [("0 1 -5 5", "2 1 -5 5")], [3 * MW_PER_DEGREE, 280 - 3 * MW_PER_DEGREE]),
        ("dcline", [], [250, 0]),
        ("dcline", [("1 150 150", "1 0 0")], [250, 0]),  # its least flow is 150 MW
        ("dcline", [("99 0 0", "99 2 0.1")], [250, 17]),
    ],
)
def test_both_methods_dispatch_a_case_by_matpowers_definitions(read_case, name, changes, outputs_mw):
    coupling = read_case(case_text(name, *changes))
    for method in METHODS:
        (hour,) = dispatched(coupling.with_settings(method=method))
        assert [output for _, output in sorted(by_row(coupling, hour).items())] == pytest.approx(outputs_mw, abs=0.01)
        assert hour.unserved_mw == 0


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("tap_up", [], [("bus:2", pytest.approx(1 / 1.08, abs=1e-4))]),
        ("unrated_transformer", [], [("trafo:0", pytest.approx(117, abs=0.5))]),
        ("pv_first_off", [], []),
        ("pv_first_off", [("1 100 1 50 10", "1.06 100 1 50 10")], [("bus:2", pytest.approx(1.06))]),
        ("pv_first_off", [("1 100 1 50 10", "0 100 1 50 10")], []),  # no set point
        ("reference_unit_off", [("1 100 1 300", "1.12 100 1 300"), ("0 100 0 0", "0 0 0 0")], [("bus:1", 1.12)]),
        ("zero_reactance", [("0 0 1 1 0 230 1 1.1 0.9;\n]", "0 0 1 1 0 20 1 1.1 0.9;\n]"), ("0 100 0", "0 0 0")], []),
    ],
)
def test_the_ac_check_follows_matpowers_definitions(read_case, name, changes, expected):
    assert violations(read_case(case_text(name, *changes))) == expected


def test_check_holds_a_voltage_by_status_and_names_the_unit_that_the_dispatch_stops(case_file):
    result = check_inputs(case_file(case_text("pv_first_off")), None, Credentials())
    assert result.problems == []
    assert "is lacking where it stops sgen:0" in result.as_text(list_units=False)
    remedy = '[[unit]]\ntable = "sgen"\nindex = 0\nmust_run = true'
    remedied = check_inputs(case_file(case_text("pv_first_off"), keys=remedy), None, Credentials())
    assert (remedied.problems, remedied.summary["trial"]["stopped_voltage_support"]) == ([], [])


def test_check_gives_the_row_of_an_overloaded_branch(case_file):
    (warning,) = check_inputs(case_file(case_text("unrated_transformer")), None, Credentials()).problems
    assert warning.message.endswith("trafo:0 is mpc.branch row 1.")


def test_units_and_loads_are_numbered_by_rows_and_bus_types_whatever_is_on(read_case, case_file):
    text = case_text("pv_first_off", ("1 3 0 0", "1 3 -5 0"), ("0.95;\n]", "0.95;\n3 4 9 0 0 0 1 1 0 230 1 1 1;\n]"))
    coupling = read_case(text)
    names = [(str(unit.id), unit.name) for unit in coupling.units]
    assert names == [("ext_grid:0", "mpc.gen row 1"), ("sgen:0", ""), ("sgen:1", "mpc.gen row 3")]
    assert (coupling.grid.load_buses, dispatched(coupling)[0].loads_mw) == ([2, 3], (280, 0))
    (*_, error) = check_inputs(case_file(text, keys='[[unit]]\ntable = "gen"\nindex = 1'), None, Credentials()).problems
    assert error.message == "the grid's gen table has no index 1. Its indices run from 0 to 0."


def test_each_island_with_a_reference_bus_balances_by_itself(read_case):
    islands = ("2 2 200", "2 3 200"), ("1 3 0", "1 3 30"), (CLOSED_BRANCH + OPEN_BRANCH, "")
    coupling = read_case(case_text("open_branch", *islands))
    for method in METHODS:
        (hour,) = dispatched(coupling.with_settings(method=method))
        assert hour.prices_per_mwh == pytest.approx({1: 10, 2: 50}, abs=0.01)
    assert violations(coupling) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (OPEN_BRANCH, f"%{{\n{CLOSED_BRANCH}  %{{\n{CLOSED_BRANCH}  %}}\n{CLOSED_BRANCH}%}}\n"),
        (CLOSED_BRANCH, f"%{{ is no block, as it is not alone\n{CLOSED_BRANCH}"),
        (OPEN_BRANCH, f"# Octave's comment\n#{CLOSED_BRANCH}"),
        ("50 0;\n];", "50 0;\n];\n%{\nmpc.gencost = [2 0 0 2 1 0; 2 0 0 2 1 0];\nmpc.bus(2, 3) = 0;\n%}"),
        ("50 0;\n];", "50 0;\n];\nreturn\nmpc.branch = [];"),
        ("50 0;\n];", "50 0;\n];\nend\nfunction mpc = other\nmpc.branch = [];"),
        ("50 0;\n];", "50 0;\n];\nold.mpc.branch = []; pd = mpc.bus(:, 3)'; mpc = toggle_dcline(mpc, 'on');"),
        ("mpc.bus = [", "mpc.note = '5% [of it''s'; mpc.bus_name = {'mpc.gen = 1'; \"a]\"}; mpc.bus = ... (\n["),
        ("mpc.version", "mpc.dcline = zeros(0, 17);\nmpc.version"),
        ("mpc.version", "if nargin, disp('none'), end\nmpc = struct();\nmpc.version"),
    ],
)
def test_only_what_matlab_would_run_is_read(tmp_path, old, new):
    (tmp_path / "case.m").write_text(case_text("open_branch", (old, new)))
    case = read_m_case(tmp_path / "case.m")
    assert (list(case.bus.PD), list(case.branch.ON).count(True), list(case.gencost[:, 4])) == ([0, 200], 1, [10, 50])


def test_the_struct_has_the_name_that_the_function_returns(read_case):
    coupling = read_case(case_text("open_branch").replace("mpc", "grid"))
    assert dispatched(coupling)[0].cost_per_h == pytest.approx(100 * 10 + 100 * 50)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("50 0;\n];", "50 0;\n] * 2;", "line 19: the case changes mpc.gencost by code"),
        ("50 0;\n];", "50 0;\n]';", "line 19: the case changes mpc.gencost by code"),
        ("50 0;\n];", "50 0;\n];\nmpc = scale_load(2, mpc);", "line 23: the case changes mpc by code"),
        ("50 0;\n];", "50 0;\n];\n[mpc.bus, x] = deal(1, 2);", "line 23: the case changes mpc.bus by code"),
        ("50 0;\n];", "50 0;\n];\nif 0\nmpc.branch = [];\nend", "line 24: the case changes mpc.branch by code"),
        ("50 0;\n];", "50", 'line 19: this "[" is never closed'),
        ("= 100", "= 0", "mpc.baseMVA: it must be one number above 0"),
        ("2 2 200", "1 2 200", "mpc.bus row 2: an earlier row has the same bus number"),
        ("2 2 200", "2.5 2 200", "mpc.bus row 2: a bus number must be a positive integer"),
        ("2 2 200", "2 5 200", "mpc.bus row 2: its type must be"),
        ("2 2 200", "2 2 Inf", "mpc.bus row 2: column 3, PD, needs a finite number"),
        ("1 300 0", "1 300 400", "mpc.gen row 1: its Pmin is above its Pmax"),
        ("0.1 0 100", "0.1 0 -100", "mpc.branch row 1: its rateA is negative"),
        ("1 0 1 -360 360", "1 0 1 5 -5", "mpc.branch row 1: its angmin is above its angmax"),
        ("0.1 0 100 0 0 1 0", "0 0 100 0 0 1 5", "mpc.branch row 1: it has a ratio or a phase shift, and no reactance"),
        (OPEN_BRANCH, CLOSED_BRANCH.replace("0.1", "-0.1"), "reactances cancel round a loop"),
        ("2 0 0 2 10 0;\n  2 0 0 2 50 0", "2 0 0 3 10 0;\n  2 0 0 3 0 50 0", "row 1: the row needs 3 finite numbers"),
        ("2 0 0 2 10 0", "2 0 0 3 -1 10 0", "row 1: give a polynomial of at most second degree, whose square term"),
        ("2 0 0 2 10 0", "3 0 0 2 10 0", "row 1: its model must be 1 (points) or 2"),
    ],
)
def test_what_cannot_be_read_is_refused_at_its_place(read_case, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_case(case_text("open_branch", (old, new)))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("dcline", "99 0 0", "99 1 0", "keep to their p_mw: dcline:0"),
        ("zero_reactance", "3 1 0 0", "3 4 7 0", "bus 3 is isolated (type 4), so load and units there are left out"),
        ("zero_reactance", "1 3 0 0 0 0 0 0 0 0 1", "1 3 0 0 0 40 0 0 0 0 1", "row 1 has no reactance and joins its"),
        ("open_branch", "2 2 200", "2 3 200", "Bus 2 is taken as a PV bus"),
        ("open_branch", "2 0 0 2 50 0;", "2 0 0 2 50 0; 2 0 0 2 9 0;", "mpc.gencost has 3 rows for 2 units"),
        ("open_branch", "2 0 0 2 50", "2 0 70 2 50", "the shut-down cost of mpc.gen row 2 is left out"),
        ("open_branch", "mpc.bus", "mpc.if.map = [1 -1];\nmpc.storage = [\n];\nmpc.bus", "without them: mpc.if."),
    ],
)
def test_what_is_changed_or_left_out_is_named(read_case, name, old, new, message):
    assert message in warnings_of(read_case(case_text(name, (old, new))))


def test_the_small_reactance_that_a_message_suggests_keeps_a_ties_rating(read_case):
    coupling = read_case(case_text("zero_reactance", ("1 3 0 0 0 0 0 0 0 0 1", "1 3 0 0.0001 0 40 0 0 0 0 1")))
    assert not coupling.warnings
    assert by_row(coupling, dispatched(coupling)[0]) == pytest.approx({0: 40, 1: 160})


def test_a_case_with_no_reference_bus_takes_its_first_pv_bus(read_case):
    coupling = read_case(case_text("open_branch", ("1 3 0", "1 1 0")), table="gen")
    assert "bus 2 is taken as the reference" in warnings_of(coupling)
    assert dispatched(coupling)[0].cost_per_h == pytest.approx(100 * 10 + 100 * 50)


def test_the_northeast_grid_costs_what_an_independent_dispatch_found(read_case, shared):
    text = (shared / "public/northeast/case36.m").read_text()
    without_angle_limits = text.replace("-27.64\t27.64", "0\t0")
    assert dispatched(read_case(without_angle_limits))[0].cost_per_h == pytest.approx(7_083_836, abs=1)
    assert dispatched(read_case(text))[0].cost_per_h == pytest.approx(11_373_739, abs=1)  # by oracle.py
