"""How `gasservice federate` ends when something is wrong, or when it is told to."""

import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import helics
import pytest

from gasservice.errors import InputError
from gasservice.federate.membership import federate_info
from tests.federate.rig import HOUR_S, outcome
from tests.server.calls import eventually
from tests.server.tiny import PLANT

DEMAND = f"gas/delivery/{PLANT}/demand"


@pytest.fixture
def running(service, launch, grid):
    """The gas federate with its first step answered, which waits for the grid."""
    gas = launch(service, f"--delivery={PLANT}", "--json")
    demand, verdict = grid.demand(PLANT), grid.subscribe("gas/verdict")
    grid.begin()
    demand.publish(10.0)
    grid.reach(1)
    assert verdict.string == "VERIFIED"
    return SimpleNamespace(gas=gas, demand=demand, verdict=verdict)


def test_sigterm_leaves_a_federation_that_goes_on(running, grid, broker):
    running.gas.terminate()
    code, _, errors = outcome(running.gas)
    assert (code, errors) == (0, "")
    grid.reach(2 * HOUR_S)
    assert not running.verdict.is_updated()
    grid.leave()
    assert outcome(broker) == (0, "", "")


def test_ctrl_c_leaves_a_federation_that_has_not_begun(service, launch, grid):
    gas = launch(service)
    query = helics.helicsCreateQuery("root", "publications")
    eventually(lambda: "gas/junction/4/pressure" in helics.helicsQueryExecute(query, grid.federate))
    gas.send_signal(signal.SIGINT)
    assert outcome(gas)[:2] == (0, "")
    grid.begin()
    grid.reach(HOUR_S)


def test_a_bad_demand_stops_the_federation_and_names_the_input(running, grid, service):
    revision = service.state().forecast_revision
    running.demand.publish(-3.0)
    with pytest.raises(helics.HelicsException, match=f"{DEMAND} at 3,600 s: it is -3"):
        grid.reach(HOUR_S + 1)
    code, _, errors = outcome(running.gas)
    assert code == 2
    assert f"error: {DEMAND} at 3,600 s: it is -3. A demand must be a finite flow of 0 or more.\n" in errors
    assert service.state().forecast_revision == revision


def test_another_federates_error_is_exit_code_1(running, grid):
    helics.helicsFederateGlobalError(grid.federate, 1, "the power flow diverged")
    code, output, errors = outcome(running.gas)
    assert code == 1
    assert "error: HELICS: the federation has stopped: the power flow diverged\n" in errors
    assert [json.loads(line)["verified"] for line in output.splitlines()] == [True, False]


def test_a_lost_service_stops_the_federation(running, grid, service):
    service.stop()
    with pytest.raises(helics.HelicsException, match="gas: the gas service failed"):
        grid.reach(HOUR_S + 1)
    code, _, errors = outcome(running.gas)
    assert code == 1
    assert f"error: {service.address}: " in errors


def test_with_no_demand_connected_and_no_length_it_does_not_run_for_ever(service, launch, grid):
    gas = launch(service, f"--delivery={PLANT}")
    grid.subscribe("gas/verdict")
    with pytest.raises(helics.HelicsException, match="no publication has it as a target"):  # noqa: PT012
        grid.begin()  # the error may come as early as this
        grid.reach(1)
    assert outcome(gas)[0] == 2


@pytest.mark.parametrize(("kinds", "words"), [(["double", "double"], "several publications"), (["complex"], "complex")])
def test_a_demand_that_helics_would_misread_is_refused(service, launch, grid, kinds, words):
    gas = launch(service)
    publications = [grid.publication(f"fuel{number}", kind) for number, kind in enumerate(kinds)]
    for publication in publications:
        helics.helicsPublicationAddTarget(publication, DEMAND)
    grid.subscribe("gas/verdict")  # so that it waits for the answer
    grid.begin()
    publications[0].publish(5.0)
    with pytest.raises(helics.HelicsException, match=f"{DEMAND} at 0 s: .*{words}"):
        grid.reach(1)
    assert outcome(gas)[0] == 2


def test_a_misspelt_input_in_the_configuration_is_exit_code_2(service, launch, broker, tmp_path):
    (tmp_path / "gas.json").write_text(json.dumps({"inputs": [{"name": f"delivery/{PLANT}/demands"}]}))
    code, _, errors = outcome(launch(service, f"--helics-config={tmp_path / 'gas.json'}"))
    assert code == 2
    assert f"is not the input of a delivery that is coupled. Did you mean {DEMAND}?" in errors


def test_a_configuration_is_read_whatever_the_length_and_the_letters_of_its_path(tmp_path):
    for name in ["a b", 'a" --name="b', "a'b", "a\\nb", "é", *("x" * length for length in range(1, 130))]:
        path = tmp_path / f"{name}.json"
        path.write_text("{}")
        federate_info(path, None)
    path.write_text("{")
    with pytest.raises(InputError, match="HELICS cannot read it"):
        federate_info(path, None)


def test_a_missing_broker_is_exit_code_1(service, launch, port, tmp_path):
    (tmp_path / "gas.json").write_text(
        json.dumps({"core_init_string": "--timeout=200ms --networktimeout=200ms --networkretries=1"})
    )
    code, output, errors = outcome(launch(service, f"--helics-config={tmp_path / 'gas.json'}"))
    assert (code, output) == (1, "")
    assert f"error: HELICS: could not join the broker at 127.0.0.1:{port}: " in errors


def test_a_service_on_the_wall_clock_is_refused(start, launch):
    service = start(clock="wall", start_time=None)
    cause = "a federation cannot move its wall clock. Start the service with --clock stepped."
    assert outcome(launch(service)) == (2, "", f"error: {service.address}: {cause}\n")


def test_without_the_extra_it_says_what_to_install(service, launch):
    without = "import sys; sys.modules['helics'] = None; from gasservice.cli import main; main()"
    code, _, errors = outcome(launch(service, python=("-c", without)))
    assert (code, errors) == (
        2,
        "error: federate: it needs helics. Install it with: pip install 'gasservice[helics]'\n",
    )


def test_other_commands_do_not_import_helics():
    code = "import sys, gasservice.cli; print('helics' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
