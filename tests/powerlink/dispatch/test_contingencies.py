"""Outages and N-1, by hand on the grid in conftest.py, and against pandapower's power flow with each branch out."""

from copy import deepcopy

import pandapower as pp
import pytest

from powerlink import InputError, read_coupling
from powerlink.dispatch.ac_check import AcCheck
from tests.powerlink.conftest import dispatched, load_factors, outputs, stamp, with_keys
from tests.powerlink.grid.conftest import METHODS

WEST, EAST = 0, 1
KA_PER_MW = 1 / (110 * 3**0.5)


def twin_lines(**columns):
    def edit(grid):
        pp.create_line_from_parameters(grid, WEST, EAST, 10, 0.01, 0.1, 0, 1, max_loading_percent=100, name="Tie B")
        grid.line = grid.line.assign(**{"max_i_ka": 110 * KA_PER_MW} | columns)

    return edit


@pytest.mark.parametrize(
    ("chosen", "columns", "west_mw"),
    [
        ("[]", {}, 160),
        ('"all"', {}, 110),
        ('"all"', {"max_loading_percent_nminus1": 120.0}, 132),
        ('["tie b"]', {"max_i_ka": [140 * KA_PER_MW, 110 * KA_PER_MW]}, 140),
    ],
)
def test_two_lines_carry_only_what_one_can_after_the_other_is_lost(coupling_file, chosen, columns, west_mw):
    (hour,) = dispatched(read_coupling(coupling_file(f"contingencies = {chosen}", edit=twin_lines(**columns))))
    assert hour.outputs_mw["sgen", 1] == pytest.approx(200 - west_mw)
    assert hour.prices_per_mwh[EAST] == pytest.approx(20)
    assert (hour.prices_per_mwh[WEST] < 19) == (west_mw < 160)


def test_a_contingency_that_would_split_the_grid_is_reported_and_limits_nothing(coupling_file):
    coupling = read_coupling(coupling_file('contingencies = "all"'))
    (warning,) = coupling.warnings
    assert warning.message.endswith("would split the grid, so no dispatch is secure against it: line:0.")
    assert outputs(dispatched(coupling)[0]) == [100, 60, 40, 0]


def test_a_line_with_an_open_switch_splits_nothing(coupling_file):
    def edit(grid):
        twin_lines()(grid)
        pp.create_switch(grid, EAST, pp.create_line_from_parameters(grid, WEST, EAST, 1, 0, 1, 0, 1), "l", closed=False)

    assert read_coupling(coupling_file('contingencies = "all"', edit=edit)).warnings == ()


def test_a_three_winding_transformer_is_lost_whole(coupling_file):
    def edit(grid):
        grid.line["max_i_ka"] = 120 * KA_PER_MW
        third = pp.create_bus(grid, 110)
        pp.create_line_from_parameters(grid, third, EAST, 1, 0, 0.1, 0, 5)
        pp.create_transformer3w_from_parameters(grid, WEST, EAST, third, *[110] * 3, *[500] * 3, 1, 1, 1, 0, 0, 0, 0, 0)

    (hour,) = dispatched(read_coupling(coupling_file('contingencies = "trafo3w:0"', edit=edit)))
    assert hour.outputs_mw["sgen", 1] == pytest.approx(80)


def power_flow(coupling, hour):
    """Return a copy of the grid at one period's dispatch."""
    grid = deepcopy(coupling.grid.net)
    grid.load["p_mw"] = hour.loads_mw
    for bus, unserved in hour.unserved_by_bus_mw.items():
        grid.load.loc[grid.load.bus == bus, "p_mw"] -= unserved
    for (table, row), output in hour.outputs_mw.items():
        if table != "ext_grid":
            grid[table].loc[row, "p_mw"] = output
    for table, row in hour.out:
        grid[table].loc[row, "in_service"] = False
    return grid


def worst_loadings(grid):
    """Return the greatest loading with each branch out, and the branches whose loss cuts off a bus."""
    worst, splitting = [], []
    line_mw = 3**0.5 * grid.line.max_i_ka * grid.line.from_bus.map(grid.bus.vn_kv)
    for table in ("line", "trafo"):
        for row in grid[table].index[grid[table].in_service]:
            grid[table].loc[row, "in_service"] = False
            pp.rundcpp(grid)
            if grid.res_bus.va_degree.isna().any():
                splitting.append(f"{table}:{row}")
            else:
                lines, trafos = (
                    grid.res_line.p_from_mw.abs() / line_mw,
                    grid.res_trafo.p_hv_mw.abs() / grid.trafo.sn_mva,
                )
                worst.append(100 * max(lines.max(), trafos.max()))
            grid[table].loc[row, "in_service"] = True
    return max(worst), splitting


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_on_a_meshed_grid_pandapower_finds_no_overload_with_any_branch_out(tmp_path):
    grid = pp.networks.case24_ieee_rts()
    grid.line["max_i_ka"] *= 0.8
    grid.trafo.loc[1, "shift_degree"] = 4.0
    grid.line["max_loading_percent_nminus1"] = grid.trafo["max_loading_percent_nminus1"] = 110.0
    pp.to_json(grid, str(tmp_path / "grid.json"))
    (tmp_path / "out.csv").write_text(f"component,start\nline:20,{stamp(1)}")

    def hours_with(settings):
        unit = '[[unit]]\ntable = "gen"\nindex = 5\ndelivery = "a"\nbasis = "HHV"\nheat_rate_kj_per_kwh = 9000'
        (tmp_path / "c.toml").write_text(f'grid = "grid.json"\noutages = "out.csv"\n{settings}\n{unit}')
        coupling = read_coupling(tmp_path / "c.toml")
        return coupling, [worst_loadings(power_flow(coupling, each)) for each in dispatched(coupling, a=[None] * 2)]

    _, ((insecure_percent, _), _) = hours_with("")
    coupling, ((intact_percent, splitting), (weakened_percent, _)) = hours_with('contingencies = "all"')
    assert insecure_percent > 115
    assert [intact_percent, weakened_percent] == pytest.approx([110, 110], abs=0.01)
    assert coupling.warnings[-1].message.endswith(f": {', '.join(splitting)}.")


@pytest.mark.parametrize("method", METHODS)
def test_an_outage_takes_each_period_that_it_touches_and_a_derating_only_some_power(coupling_file, method):
    outages = f"component,start,end,max_power [kW]\ngen:0,{stamp(0.9)},{stamp(1)},\nsgen:0,{stamp(1)},{stamp(2)},30000"
    dispatch = dispatched(read_coupling(coupling_file(f'method = "{method}"', outages=outages)), north=[None] * 3)
    assert [outputs(each) for each in dispatch] == [[0, 60, 100, 40], [100, 30, 70, 0], [100, 60, 40, 0]]


def test_an_outage_overrides_ramps_and_minimum_times_and_is_not_blamed_on_gas(coupling_file):
    units = with_keys('must_run = true\nramp_mw_per_h = 50\nmin_down_time = "2h"\nmin_up_time = "9h"')
    outages = f"component,start,end\ngen:0,{stamp(1)},{stamp(2)}"
    dispatch = dispatched(read_coupling(coupling_file(units=units, outages=outages)), south=[None] * 5)
    assert [each.outputs_mw["gen", 0] for each in dispatch] == pytest.approx([100, 0, 0, 50, 100])
    assert not any(each.forced_units for each in dispatch)


@pytest.mark.parametrize("method", METHODS)
def test_a_unit_that_is_out_draws_no_power_either(coupling_file, method):
    def exports(grid):
        grid.ext_grid["min_p_mw"] = -50.0

    outages = f"component,start\next_grid:0,{stamp(1)}"
    coupling = read_coupling(coupling_file(f'method = "{method}"', edit=exports, outages=outages))
    assert [outputs(each) for each in dispatched(coupling, north=[None] * 2)] == [[100, 60, 90, -50], [100, 60, 40, 0]]


@pytest.mark.parametrize("method", METHODS)
def test_a_line_that_is_out_leaves_its_twin_to_carry_the_flow_in_the_ac_check_too(coupling_file, method):
    outages = f"component,start\nTie B,{stamp(1)}"
    coupling = read_coupling(coupling_file(f'method = "{method}"', edit=twin_lines(), outages=outages))
    intact, weakened = dispatched(coupling, north=[None] * 2)
    assert [each.outputs_mw["sgen", 1] for each in (intact, weakened)] == pytest.approx([40, 90], abs=0.01)
    check = AcCheck(coupling)
    assert check.violations(intact) == []
    (overload,) = check.violations(type(intact)(**vars(intact) | {"out": weakened.out}))
    assert (overload.element, overload.value) == ("line:0", pytest.approx(100 * 160 / 110, abs=1))


@pytest.mark.parametrize("method", METHODS)
def test_an_outage_that_cuts_off_a_bus_is_as_if_the_grid_lacked_that_branch(coupling_file, method):
    def west_load(grid):
        pp.create_load(grid, WEST, 120)
        pp.create_ward(grid, EAST, 5, 0, 0, 0)

    coupling = read_coupling(coupling_file(f'method = "{method}"', edit=west_load, outages="component\nline:0"))
    (hour,) = dispatched(coupling)
    assert (outputs(hour), hour.unserved_by_bus_mw) == ([100, 20, 0, 0], {EAST: 200})
    assert (hour.prices_per_mwh[EAST], AcCheck(coupling).violations(hour)) == (10_000, [])


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        ("component\nline:4", 'row 2, column "component": the grid\'s line table has no index 4.'),
        ("component\nTie C", "Did you mean Tie B?"),
        ("component,max_power [MW]\nline:0,5", "only a unit can be derated"),
        ("component,max_power\ngen:0,5", "it needs a unit, as in max_power [MW]"),
        (f"component,start,end\ngen:0,{stamp(2)},{stamp(1)}", "its end must be after its start"),
        (f"component,ends\ngen:0,{stamp(2)}", "Did you mean end?"),
        ("unit,start\ngen:0,", 'the header has no "component" column'),
    ],
)
def test_a_fault_in_an_outage_is_refused_with_its_cause(coupling_file, outages, message):
    with pytest.raises(InputError) as caught:
        read_coupling(coupling_file(load_factors(200), edit=twin_lines(), outages=outages))
    assert message in str(caught.value)
