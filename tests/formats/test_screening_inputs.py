"""The digest of a screening's inputs follows their content, and not the classes that hold it."""

from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gasservice.formats import read_network
from gasservice.formats.results.screening_inputs import InputsDigest
from gasservice.network import Outage, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.planning import PlanningSettings
from gasservice.screening.ensemble import ForecastErrorModel
from gasservice.screening.scenarios import Scenario, ScenarioSet
from tests.release.screening import INPUTS

START = datetime(2027, 1, 15, tzinfo=UTC)
END = START + timedelta(hours=4)
WORKS = Outage(id="works", component_kind="compressor", component_id="1", start=START, max_power_w=2e6)
FLOWS = {SeriesKey(SeriesKind.DELIVERY, "1"): Series.constant(30.0, START.timestamp(), END.timestamp())}
SCENARIOS = ScenarioSet([Scenario("cold", lasting=True, changes=FLOWS)], 2)
SETTINGS = PlanningSettings()
NETWORK = read_network(INPUTS / "network.m")


def digest(network=NETWORK, outage=WORKS, settings=SETTINGS, scenarios=SCENARIOS):
    return InputsDigest.of(network, SeriesSet(START, END, FLOWS, outages=(outage,)), settings, scenarios)


def test_the_digest_that_folders_are_given_never_changes():
    deliveries = tuple(replace(one, contract_quantity_kg_per_s=float("inf")) for one in NETWORK.deliveries)
    plain = digest(replace(NETWORK, deliveries=deliveries))
    assert plain.current == "6d759bf3ef9ec1bcee865e16b258134f63d0c12a9b6f227803f7cd34dbd03249"
    assert not digest().matches(plain.current), "contract quantities change what is cut"
    assert digest().matches(plain.first_release), "but the first release did not read them"


def test_a_new_field_of_a_renamed_class_counts_only_when_it_is_used():
    @dataclass(frozen=True, kw_only=True)
    class LaterSettings(PlanningSettings):
        margin_pa: float = 0.0

    assert digest(settings=LaterSettings()) == digest()
    used = digest(settings=LaterSettings(margin_pa=1e4))
    assert not used.matches(digest().current)
    assert not used.matches(digest().first_release)


def test_equal_values_written_another_way_and_what_changes_no_result_leave_it_alone():
    same = [
        digest(outage=replace(WORKS, start=START.astimezone(ZoneInfo("America/Chicago")))),
        digest(outage=replace(WORKS, max_power_w=2_000_000)),
        digest(outage=replace(WORKS, max_power_w=np.float64(2e6))),
        digest(network=replace(NETWORK, name="another")),
        digest(
            network=replace(NETWORK, compressors=[replace(one, ratio_set_point=1.2) for one in NETWORK.compressors])
        ),
        digest(settings=PlanningSettings(time_limit=timedelta(hours=1))),
    ]
    assert {one.current for one in same} == {digest().current}


@pytest.mark.parametrize("name", [one.name for one in fields(SETTINGS) if type(one.default) is float])
def test_each_numeric_setting_counts(name):
    assert not digest(settings=replace(SETTINGS, **{name: 2 * getattr(SETTINGS, name)})).matches(digest().current)


def test_seeds_too_long_for_a_float_are_told_apart():
    first, second = (ScenarioSet([], 2, ForecastErrorModel(seed=2**60 + extra)) for extra in (0, 1))
    assert digest(scenarios=first).current != digest(scenarios=second).current
