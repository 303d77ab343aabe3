"""No element of a pandapower network is dropped in silence. Each is added to the small grid, at its east bus."""

import pandapower as pp
import pandas as pd
import pytest

from powerlink import DispatchError, InputError, read_coupling
from powerlink.dispatch.ac_check import AcCheck
from tests.powerlink.conftest import dispatched, outputs
from tests.powerlink.grid.conftest import METHODS

WEST, EAST = 0, 1
NO_EQUIPMENT = {"measurement", "poly_cost", "pwl_cost", "group"}


def load_behind(join):
    """Return an edit that adds a bus with 10 MW of load, which `join` connects."""

    def edit(grid):
        bus = pp.create_bus(grid, 110)
        pp.create_load(grid, bus, 10)
        join(grid, bus)

    return edit


def three_windings(grid, bus):
    voltages_and_sizes = (110, 110, 20, 50, 50, 50)
    pp.create_transformer3w_from_parameters(
        grid, EAST, bus, pp.create_bus(grid, 20), *voltages_and_sizes, 10, 10, 10, 0, 0, 0, 0, 0
    )


def converter_link(grid):
    ends = pp.create_bus_dc(grid, 320), pp.create_bus_dc(grid, 320)
    pp.create_line_dc_from_parameters(grid, *ends, 100, 0.01, 2)
    for bus, end, mode, value in ((WEST, ends[0], "vm_pu", 1.0), (EAST, ends[1], "p_mw", 10)):
        pp.create_vsc(grid, bus, end, 0.1, 5, 0.1, 0, "q_mvar", 0, mode, value)


def between_poles(create):
    return lambda grid: create(grid, EAST, pp.create_bus_dc(grid, 320), pp.create_bus_dc(grid, 320), 0.1, 5, 0.1)


# By table, an edit and the MW more that the small grid's own units then make.
MODELLED = {
    "load": (lambda grid: pp.create_load(grid, EAST, 20, scaling=0.5), 10),
    "gen": (lambda grid: pp.create_gen(grid, EAST, 10, controllable=False), -10),
    "sgen": (lambda grid: pp.create_sgen(grid, EAST, 10), -10),
    "ext_grid": (lambda grid: pp.create_ext_grid(grid, EAST, min_p_mw=10, max_p_mw=10), -10),
    "asymmetric_load": (lambda grid: pp.create_asymmetric_load(grid, EAST, 2, 3, 5), 10),
    "asymmetric_sgen": (lambda grid: pp.create_asymmetric_sgen(grid, EAST, 2, 3, 5), -10),
    "motor": (lambda grid: pp.create_motor(grid, EAST, 8, 0.9, efficiency_percent=80), 10),
    "storage": (lambda grid: pp.create_storage(grid, EAST, 10, 100), 10),
    "shunt": (lambda grid: pp.create_shunt(grid, EAST, 0, p_mw=5, step=2, max_step=2), 10),
    "ward": (lambda grid: pp.create_ward(grid, EAST, 6, 0, 4, 0), 10),
    "xward": (lambda grid: pp.create_xward(grid, EAST, 6, 0, 4, 0, 0, 50, 1), 10),
    "dcline": (lambda grid: pp.create_dcline(grid, WEST, EAST, 50, 10, 5, 1, 1), 10),
    "bus": (load_behind(lambda grid, bus: pp.create_switch(grid, EAST, bus, "b")), 10),
    "switch": (load_behind(lambda grid, bus: pp.create_switch(grid, EAST, bus, "b", z_ohm=1)), 10),
    "line": (load_behind(lambda grid, bus: pp.create_line_from_parameters(grid, EAST, bus, 1, 0, 0.1, 0, 1)), 10),
    "impedance": (load_behind(lambda grid, bus: pp.create_impedance(grid, EAST, bus, 0, 0.1, 50)), 10),
    "trafo": (
        load_behind(lambda grid, bus: pp.create_transformer_from_parameters(grid, EAST, bus, 50, 110, 110, 0, 9, 0, 0)),
        10,
    ),
    "trafo3w": (load_behind(three_windings), 10),
    "svc": (lambda grid: pp.create_svc(grid, EAST, 1, -10, 1, 140), 0),
    "ssc": (lambda grid: pp.create_ssc(grid, EAST, 0, 5), 0),
    "bus_dc": (lambda grid: pp.create_bus_dc(grid, 320), 0),
}
NAMED = {
    "vsc": converter_link,
    "line_dc": converter_link,
    "vsc_stacked": between_poles(pp.create_vsc_stacked),
    "vsc_bipolar": between_poles(pp.create_vsc_bipolar),
    "load_dc": lambda grid: pp.create_load_dc(grid, pp.create_bus_dc(grid, 320), 10),
    "source_dc": lambda grid: pp.create_source_dc(grid, pp.create_bus_dc(grid, 320)),
    "tcsc": lambda grid: pp.create_tcsc(grid, WEST, EAST, 1, -10, 20, 140, controllable=False),
    "controller": lambda grid: pp.control.ConstControl(grid, "load", "p_mw", 0),
}
TABLES = [
    name
    for name, table in pp.create_empty_network().items()
    if isinstance(table, pd.DataFrame) and not name.startswith(("_", "res_")) and name not in NO_EQUIPMENT
]


@pytest.mark.parametrize("table", TABLES)
def test_each_of_pandapowers_tables_is_modelled_by_both_methods_or_named(coupling_file, table):
    edit, more_mw = MODELLED.get(table) or (NAMED[table], 0)
    coupling = read_coupling(coupling_file(edit=edit))
    named = [each for each in coupling.warnings if "not modelled" in each.message]
    assert [f"{table}:0" in each.message for each in named] == ([True] if table in NAMED else [])
    for method in METHODS:
        (hour,) = dispatched(coupling.with_settings(method=method))
        assert outputs(hour) == [100, 60, 40 + more_mw, 0]
    # pandapower's own power flow fails on a DC source that nothing is connected to.
    assert [each.kind for each in AcCheck(coupling).violations(hour)] == (
        ["no_solution"] if table == "source_dc" else []
    )


def test_a_table_that_a_later_pandapower_adds_is_named(coupling_file):
    def add_table(grid):
        grid["electrolyser"] = pd.DataFrame({"bus": [EAST, EAST], "in_service": [False, True]})

    (warning,) = read_coupling(coupling_file(edit=add_table)).warnings
    assert warning.message.endswith("without them: electrolyser:1.")


@pytest.mark.parametrize("method", METHODS)
def test_a_dc_line_sends_nothing_into_a_dead_bus(coupling_file, method):
    edit = load_behind(lambda grid, bus: pp.create_dcline(grid, EAST, bus, 10, 0, 0, 1, 1))
    coupling = read_coupling(coupling_file(f'method = "{method}"', edit=edit))
    dead_bus, dead_line = (each.message for each in coupling.warnings)
    assert dead_bus.startswith("no reference bus reaches bus 2")
    assert dead_line.endswith("carry nothing: dcline:0.")
    (hour,) = dispatched(coupling)
    assert (outputs(hour), hour.unserved_by_bus_mw) == ([100, 60, 40, 0], {2: 10})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("ward_mw", "line_mw", "message"),
    [
        (400, 900, r"too little power, as at bus 1\. .* draws 60\.0 MW more"),
        (300, 130, r"too little power, as at bus 1\. .* draws 70\.0 MW more"),
        (-250, 900, r"too much power, .* make (50|110)\.0 MW more than the load of 200 MW"),  # the OPF stops no unit
    ],
)
def test_a_grid_that_cannot_balance_is_told_which_way_it_is_out(coupling_file, method, ward_mw, line_mw, message):
    def edit(grid):
        pp.create_ward(grid, EAST, ward_mw, 0, 0, 0)
        grid.line["max_i_ka"] = line_mw / (110 * 3**0.5)

    with pytest.raises(DispatchError, match=message):
        dispatched(read_coupling(coupling_file(f'method = "{method}"', edit=edit)))


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("ward", "bus", 9, "ward:0: there is no bus 9"),
        ("line", "to_bus", 9, "line:0: there is no bus 9"),
        ("ward", "ps_mw", float("nan"), "bus:1: an element there lacks a number"),
        ("line", "length_km", float("nan"), "line:0: .* Give this branch a reactance"),
    ],
)
def test_an_element_that_cannot_be_placed_or_sized_is_refused(coupling_file, table, column, value, message):
    def edit(grid):
        pp.create_ward(grid, EAST, 1, 0, 0, 0)
        grid[table][column] = value

    with pytest.raises(InputError, match=message):
        read_coupling(coupling_file(edit=edit))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda grid: grid.__setitem__("load", pd.concat([grid.load] * 2)), "load: each row needs an index of its own"),
        (lambda grid: grid.__setitem__("sn_mva", None), "sn_mva: it must be a number above 0"),
    ],
)
def test_a_network_that_was_damaged_by_hand_is_refused_at_its_place(coupling_file, edit, message):
    with pytest.raises(InputError, match=message):
        read_coupling(coupling_file(edit=edit))


def test_the_ac_check_keeps_a_second_ext_grid_at_its_dispatched_output(coupling_file):
    def edit(grid):
        pp.create_poly_cost(grid, pp.create_ext_grid(grid, EAST, min_p_mw=0, max_p_mw=500), "ext_grid", 99)
        grid.line["in_service"] = False
        pp.create_impedance(grid, WEST, EAST, 0, 0.5, sn_mva=100)

    coupling = read_coupling(coupling_file(edit=edit))
    (found,) = AcCheck(coupling).violations(dispatched(coupling)[0])
    # Full power across 0.5 pu opens an angle of 30°, and the current is then 2·sin(15°) / 0.5.
    assert (found.element, found.value) == ("impedance:0", pytest.approx(103.528, abs=0.01))


def test_the_opf_takes_piecewise_and_quadratic_costs_together(coupling_file):
    def edit(grid):
        grid.poly_cost = grid.poly_cost[grid.poly_cost.et != "gen"].copy()
        pp.create_pwl_cost(grid, 0, "gen", [[40, 70, 10], [70, 100, 30]])
        grid.poly_cost.loc[2, "cp2_eur_per_mw2"] = 0.1  # so that sgen 1 reaches a price of 30 at 50 MW

    assert outputs(dispatched(read_coupling(coupling_file('method = "opf"', edit=edit)))[0]) == [90, 60, 50, 0]
