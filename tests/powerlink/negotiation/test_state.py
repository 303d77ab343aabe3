"""What --state-dir keeps through a restart, and the history of what was dispatched."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandapower
import pytest

from powerlink import Ending, InputError, coordinate, read_coupling
from tests.powerlink.conftest import UNITS, load_factors, outputs, powerlink, rows, with_keys
from tests.powerlink.dispatch.test_fuel import DUAL_FUEL, tank
from tests.powerlink.fake_service import HOUR, START, at_most

FORMAT_1 = Path(__file__).parents[2] / "release" / "powerlink_states" / "format_1"
# gen 0 starts for the second hour, and would stop after it.
PEAK = load_factors(30, 300, 45)
SLOW_UNIT = with_keys('min_up_time = "4h"\ntank = "oil"') + tank(300)


def column(path, heading):
    return [(row["time"][11:16], float(row[heading])) for row in rows(path)]


def test_a_minimum_up_time_a_stock_and_the_history_outlive_kill_9(coupling_file, serve, tmp_path):
    service = serve(at_most(north=0))
    path, state = coupling_file(PEAK, SLOW_UNIT), tmp_path / "state"
    command = [sys.executable, "-m", "powerlink", "run", path, "--address", service.address, "--state-dir", state]
    with subprocess.Popen([*command, "--follow"], stdout=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stdout if line.startswith("2027-01-15T00"))
            service.time = START + HOUR
            next(line for line in process.stdout if line.startswith("2027-01-15T01"))
        finally:
            process.kill()
    service.time = START + 2 * HOUR
    result = powerlink(*command[3:], "--cycles", 4, "--out", tmp_path / "out")
    assert result.exit_code == 0, result.output
    expected = {"gen:0 [MW step]": [0, 100, 45, 45, 45, 0], "tank:oil [stock]": [300, 300, 200, 155, 110, 65]}
    for heading, values in expected.items():
        assert column(state / "history.csv", heading) == [(f"0{hour}:00", value) for hour, value in enumerate(values)]
    assert (tmp_path / "out" / "history.csv").read_text() == (state / "history.csv").read_text()


def test_without_a_state_dir_the_same_restart_forgets(coupling_file, serve):
    service = serve(at_most(north=0))
    coupling = read_coupling(coupling_file(PEAK, SLOW_UNIT))
    list(coordinate(coupling, service.address, cycles=2))
    assert next(coordinate(coupling, service.address)).dispatch[0].outputs_mw["gen", 0] == 0


def test_caps_hold_after_a_restart_while_the_service_has_no_plan(coupling, serve, tmp_path):
    service = serve(at_most(north=6))
    list(coordinate(coupling, service.address, cycles=1, state_dir=tmp_path / "state"))
    service.forget()
    service.time, service.fails = START + 5 * HOUR, lambda: True
    (held,) = coordinate(coupling, service.address, cycles=1, state_dir=tmp_path / "state")
    assert (held.ending, held.dispatch[0].gas_kg_per_s["north"]) == (Ending.CYCLE_FAILED, pytest.approx(5.94))


def test_the_stored_dispatch_is_kept_if_the_first_period_after_a_restart_has_none(coupling_file, serve, tmp_path):
    service = serve()
    coupling = read_coupling(coupling_file(load_factors(190, 30), with_keys("must_run = true")))
    for _ in range(2):
        (settlement,) = coordinate(coupling, service.address, cycles=1, state_dir=tmp_path / "state")
    assert (settlement.ending, outputs(settlement.dispatch[0])) == (Ending.NO_DISPATCH, [100, 60, 30, 0])


def test_a_changed_coupling_carries_on_with_the_units_that_it_still_has(coupling_file, serve, tmp_path):
    service, state = serve(at_most(north=0)), tmp_path / "state"
    list(coordinate(read_coupling(coupling_file(PEAK, SLOW_UNIT)), service.address, cycles=2, state_dir=state))

    def one_more_unit(grid):
        pandapower.create_poly_cost(grid, pandapower.create_gen(grid, 0, 0, min_p_mw=0, max_p_mw=9), "gen", 1)

    changed = read_coupling(coupling_file(f'{PEAK}period = "30m"', SLOW_UNIT, one_more_unit))
    (settlement,) = coordinate(changed, service.address, cycles=1, state_dir=state)
    first = settlement.dispatch[0]
    assert [first.outputs_mw["gen", 0], first.outputs_mw["gen", 1], first.stocks["tank:oil"]] == [40, 5, 180]
    assert [len(rows(state / name)) for name in ("history.1.csv", "history.csv")] == [2, 1]


def test_the_history_has_each_period_that_was_run_and_each_reaction(coupling_file, serve, tmp_path):
    service = serve(replan_every=1.5 * HOUR)
    service.rule = lambda *request: at_most(north=99 if service.time < START + HOUR else 0)(*request)
    path = coupling_file('interval = "2h"')
    for _ in range(2):  # the second run replaces the first one's
        service.forget()
        assert powerlink("run", path, "--address", service.address, "--cycles", 2, "--out", tmp_path).exit_code == 0
    history = column(tmp_path / "history.csv", "gen:0 [MW step]")
    assert history == [("00:00", 100), ("01:00", 100), ("01:30", 0), ("02:00", 0), ("03:00", 0)]


def test_half_a_row_that_a_crash_left_is_dropped(coupling, serve, tmp_path):
    service = serve()
    list(coordinate(coupling, service.address, cycles=1, state_dir=tmp_path))
    with (tmp_path / "history.csv").open("a") as file:
        file.write("2027-01-15T01:00:00Z,2027-01")
    list(coordinate(coupling, service.address, cycles=1, state_dir=tmp_path))
    assert column(tmp_path / "history.csv", "load [MW step]") == [("00:00", 200), ("01:00", 200)]


def test_one_run_at_a_time_has_the_folder(coupling, serve, tmp_path):
    first = coordinate(coupling, serve().address, state_dir=tmp_path)
    next(first)
    with pytest.raises(InputError, match="another run keeps its state here"):
        next(coordinate(coupling, serve().address, state_dir=tmp_path))
    first.close()
    assert next(coordinate(coupling, serve().address, state_dir=tmp_path)).time == START


@pytest.mark.parametrize(
    ("change", "units", "hour", "message"),
    [
        (lambda text: text[:-9], DUAL_FUEL + tank(1), 2, "it is damaged"),
        (lambda text: json.dumps(json.loads(text) | {"format": 2}), DUAL_FUEL + tank(1), 2, "a later release wrote it"),
        (str, DUAL_FUEL + tank(1), 0, "Advance a stepped clock to that"),
        (str, DUAL_FUEL + tank(1).replace("bbl", "gal"), 2, "it counts tank:oil in bbl"),
    ],
)
def test_a_state_that_cannot_be_used_is_refused_and_left_as_it_is(
    coupling_file, serve, tmp_path, change, units, hour, message
):
    state = shutil.copytree(FORMAT_1, tmp_path / "state")
    (state / "state.json").write_text(text := change((state / "state.json").read_text()))
    history = (state / "history.csv").read_text()
    service = serve()
    service.time = START + hour * HOUR
    with pytest.raises(InputError, match=message):
        next(coordinate(read_coupling(coupling_file(units=units)), service.address, state_dir=state))
    assert [(state / name).read_text() for name in ("state.json", "history.csv")] == [text, history]


def test_a_state_of_format_1_opens(coupling_file, serve, tmp_path):
    """It was left by the first two hours of the run that is killed above."""
    service = serve()
    service.time, service.fails = START + 2 * HOUR, lambda: True
    state = shutil.copytree(FORMAT_1, tmp_path / "state")
    first = next(coordinate(read_coupling(coupling_file(PEAK, SLOW_UNIT)), service.address, state_dir=state)).dispatch[
        0
    ]
    assert (first.units["gen", 0], first.stocks) == ((True, 45, True, START + HOUR), {"tank:oil": 155})
    assert len(rows(state / "history.csv")) == 3


def test_a_tank_that_the_state_lacks_begins_with_its_own_stock(coupling_file, serve, tmp_path):
    service = serve()
    for units in (UNITS, DUAL_FUEL + tank(70)):
        coupling = read_coupling(coupling_file(units=units))
        (settlement,) = coordinate(coupling, service.address, cycles=1, state_dir=tmp_path / "state")
    assert settlement.dispatch[0].stocks == {"tank:oil": 70}
