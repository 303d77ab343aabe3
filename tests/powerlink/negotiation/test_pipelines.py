"""Two pipelines, each with a delivery "north": the west's feeds gen 0 and sgen 0, and the east's sgen 1."""

from datetime import timedelta

import pytest

from gasservice.client import Credentials
from gasservice.v1 import gas_service_pb2 as pb
from powerlink import Ending, InputError, ServiceError, coordinate, read_coupling
from powerlink.periods import DAY
from tests.powerlink.conftest import UNITS, outputs, powerlink, stamp
from tests.powerlink.fake_service import HOUR, START, at_most

NO_PATIENCE = timedelta(0)
TWO = UNITS.replace('"north"', '"north"\npipeline = "west"').replace('"south"', '"north"\npipeline = "east"')


def tables(**addresses):
    return "".join(f'[[pipeline]]\nname = "{name}"\naddress = "{each}"\n' for name, each in addresses.items())


@pytest.fixture(params=[("west", "east"), ("east", "west")], ids="-".join)
def pair(request, serve, coupling_file):
    """Starts both services, and returns them with the path of a coupling file that lists them in either order."""

    def start(west_rule=None, east_rule=None, settings="", files=None, **options):
        services = {"west": serve(west_rule, **options), "east": serve(east_rule, **options)}
        units = TWO + tables(**{name: services[name].address for name in request.param})
        return services["west"], services["east"], coupling_file(settings, units, **files or {})

    return start


def gas(settlement):
    flows = settlement.dispatch[-1].gas_kg_per_s
    return pytest.approx([flows["west/north"], flows["east/north"]], abs=1e-3)


def drawn(service):
    return pytest.approx(service.asked["north"].values[-1], abs=1e-3)


def test_each_service_is_asked_for_its_own_gas_by_its_own_heating_value_and_both_clocks_move(pair):
    west, east, path = pair()
    east.heating_value = 40e6
    *_, last = coordinate(read_coupling(path), cycles=2)
    assert (gas(last), drawn(west), drawn(east)) == ([8, 2.5], 8, 2.5)
    assert (last.ending, last.verdict, last.rounds) == (Ending.GRANTED, "VERIFIED", 2)
    assert west.time == east.time == START + 2 * HOUR


def test_what_one_pipeline_cuts_the_other_is_asked_for(pair):
    west, east, path = pair(at_most(north=6))
    (settlement,) = coordinate(read_coupling(path), cycles=1)
    assert (gas(settlement), drawn(west), drawn(east)) == ([5.94, 4.06], 5.94, 4.06)
    assert settlement.desired_kg_per_s["west/north", settlement.periods[0]] == pytest.approx(8)


def test_when_both_are_short_neither_is_overdrawn_and_caps_lapse_with_the_shortage(pair):
    west, east, path = pair(at_most(north=6), at_most(north=3))
    settlements = coordinate(read_coupling(path))
    assert (gas(next(settlements)), drawn(west), drawn(east)) == ([5.94, 2.97], 5.94, 2.97)
    west.rule = east.rule = at_most()
    assert (gas(next(settlements)), drawn(west), drawn(east)) == ([8, 2], 8, 2)


def test_a_cut_between_negotiations_moves_the_demand_to_the_other_pipeline(pair):
    west, east, path = pair(replan_every=HOUR / 2)
    west.rule = lambda *request: at_most(north=99 if west.time == START else 6)(*request)
    _, reaction = coordinate(read_coupling(path), cycles=1)
    assert (reaction.reaction, reaction.time) == (True, START + HOUR / 2)
    assert (gas(reaction), drawn(east)) == ([5.94, 4.06], 4.06)


@pytest.mark.parametrize("stepped", [True, False])
def test_a_silent_pipeline_holds_its_last_caps_while_the_other_goes_on_and_then_it_rejoins(pair, stepped):
    west, east, path = pair(at_most(north=6), stepped=stepped)
    coupling = read_coupling(path).with_settings(interval=HOUR if stepped else timedelta(seconds=1))
    settlements = coordinate(coupling, patience=NO_PATIENCE)
    next(settlements)
    west.stop()
    east.rule = at_most(north=3)
    for held in (next(settlements), next(settlements)):
        assert (held.ending, held.verdict, gas(held)) == (Ending.UNREACHABLE, "", [5.94, 2.97])
        assert {name: each.verdict for name, each in held.pipelines.items()} == {"west": "", "east": "VERIFIED"}
        assert held.message.startswith("west: The gas service west at")
    west.rule = at_most(north=7)
    west.start()
    back = next(each for each in settlements if each.ending is Ending.GRANTED)
    assert (gas(back), west.time) == ([6.93, 2.97], east.time)


def test_a_pipeline_that_is_silent_at_the_start_stops_nothing_but_both_do(pair):
    west, east, path = pair(at_most(north=6))
    west.stop()
    settlements = coordinate(read_coupling(path), patience=NO_PATIENCE)
    first = next(settlements)
    assert first.pipelines["east"].ending is Ending.GRANTED
    assert first.pipelines["west"].message.endswith("It has granted no gas, and sets no caps.")
    west.start()
    assert gas(next(each for each in settlements if each.ending is Ending.GRANTED)) == [5.94, 4.06]
    west.stop()
    east.stop()
    with pytest.raises(ServiceError, match="does not answer"):
        next(coordinate(read_coupling(path), patience=NO_PATIENCE))


def test_a_pipeline_that_begins_to_refuse_is_held_like_a_silent_one(pair):
    west, _, path = pair(at_most(north=6))
    settlements = coordinate(read_coupling(path))
    next(settlements)
    west.refusal = pb.Refusal(code=7, message="north is not yours")
    held = next(settlements)
    assert (held.ending, gas(held), "north is not yours" in held.message) == (Ending.UNREACHABLE, [5.94, 4.06], True)
    west.refusal = None
    assert next(settlements).ending is Ending.GRANTED


def test_one_plan_that_is_not_verified_is_the_verdict_of_all(pair):
    west, _, path = pair()
    west.verdict = pb.VERDICT_LEAST_VIOLATION
    (settlement,) = coordinate(read_coupling(path), cycles=1)
    assert settlement.verdict == "LEAST_VIOLATION"


def test_a_price_may_be_a_whole_pipelines(pair):
    *_, path = pair(files={"profiles": f"time,gas_price:east [/GJ]\n{stamp(0)},4\n{stamp(24)},4"})
    (settlement,) = coordinate(read_coupling(path), cycles=1)
    assert outputs(settlement.dispatch[0]) == [100, 60, 0, 40]


def test_a_token_goes_only_to_the_pipeline_that_it_is_for(serve, coupling_file, tmp_path):
    west, east = serve(), serve()
    seen = {}
    for name, service in (("west", west), ("east", east)):
        service.on_message = lambda call, name=name: seen.update({name: dict(call.invocation_metadata())})
    (tmp_path / "west.token").write_text("of-the-west\n")
    units = TWO + tables(west=west.address) + 'token_file = "west.token"\n[[pipeline]]\nname = "east"'
    coupling = read_coupling(coupling_file(units=units))
    list(coordinate(coupling, east.address, credentials=Credentials(token="of-the-east"), cycles=1))
    assert {name: each["authorization"] for name, each in seen.items()} == {
        "west": "Bearer of-the-west",
        "east": "Bearer of-the-east",
    }


def test_clocks_that_do_not_go_together_are_refused(pair):
    west, _, path = pair()
    west.time += 2 * DAY
    with pytest.raises(InputError, match="within a horizon of each other"):
        next(coordinate(read_coupling(path)))
    west.stepped = False
    with pytest.raises(InputError, match=r"must all have a stepped clock|within a horizon"):
        next(coordinate(read_coupling(path)))


def test_check_calls_every_service_and_compare_takes_only_one(pair, tmp_path):
    west, _, path = pair()
    assert "delivery west/north 160 MW in 2 units, drawing up to 8.0 kg/s" in powerlink("check", path).output
    west.stop()
    result = powerlink("check", path)
    assert (result.exit_code, f"west at {west.address} does not answer" in result.output) == (1, True)
    assert powerlink("compare", path, "--out", tmp_path / "out").exit_code == 2


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (UNITS + tables(west="127.0.0.1:1", east="127.0.0.1:2"), "unit 1: give its pipeline: west or east."),
        (TWO + tables(west="127.0.0.1:1", esat="127.0.0.1:2"), "Did you mean esat?"),
        (TWO + tables(west="127.0.0.1:1", east="127.0.0.1:1"), "pipeline 2: each pipeline needs a name and an address"),
        (TWO + tables(west="127.0.0.1:1", east="127.0.0.1:2", far="127.0.0.1:3"), "pipeline 3: no unit burns its gas"),
        (TWO + tables(west="127.0.0.1", east="127.0.0.1:2"), "pipeline 1, address: "),
        (TWO, 'unit 1, pipeline: the coupling file has no pipeline "west"'),
    ],
)
def test_a_fault_in_the_pipelines_is_refused_with_its_cause(coupling_file, units, message):
    with pytest.raises(InputError) as caught:
        read_coupling(coupling_file(units=units))
    assert message in str(caught.value)
