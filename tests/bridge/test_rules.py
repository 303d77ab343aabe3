"""The rules for names, quality, times and the buffer, with no peer and with the time passed in."""

import math
from datetime import UTC, datetime

import pytest
from asyncua import ua
from structlog.testing import capture_logs

from gasservice.bridge.backlog import ReadingBacklog
from gasservice.bridge.quality import BadSampleError, QualityRules
from gasservice.bridge.sampling import Sampler
from gasservice.bridge.tags import node_addresses, tags_of
from gasservice.errors import InputError
from gasservice.network.readings import Reading, Sensor
from gasservice.tables.exports.mapping import ExportMapping
from tests.bridge.rig import NETWORK, PRESSURE

NOON_S = 1_800_014_400


def at(seconds):
    return None if seconds is None else datetime.fromtimestamp(NOON_S + seconds, UTC)


def sample(value, source=None, server=None, status=0):
    return ua.DataValue(value, ua.StatusCode(status), SourceTimestamp=at(source), ServerTimestamp=at(server))


def tags(names, namespace="2"):
    mapping = ExportMapping("tags.toml", names=names)
    return tags_of(mapping, node_addresses(mapping, namespace)[0], NETWORK)


def sampler_of(**names):
    """A function that takes a publication at some seconds after noon, and returns its readings' times and values."""
    by_name = {tag.name: tag for tag in tags(names or {"FT": "pipe:1 [kg/s]"})}
    sampler = Sampler(list(by_name.values()), QualityRules(ExportMapping()), repeat_s=60)

    def publish(seconds, server_ahead_s=0, **samples):
        changes = {by_name[name]: one for name, one in samples.items()}
        readings = sampler.readings(changes, at(seconds + server_ahead_s), NOON_S + seconds)
        return [(one.time_s - NOON_S, one.value) for one in readings]

    return publish


def test_a_steady_value_is_repeated_each_minute_until_it_turns_bad():
    publish = sampler_of()
    assert publish(0, FT=sample(5, source=0)) == [(0, 5)]
    assert [one for second in range(1, 3601) for one in publish(second)] == [(60 * n, 5) for n in range(1, 61)]
    assert publish(3601, FT=sample(5, source=3601, status=ua.StatusCodes.UncertainLastUsableValue)) == []
    assert publish(4000) == []


def test_a_first_value_from_a_while_ago_is_sent_for_then_and_for_now():
    assert sampler_of()(0, FT=sample(5, source=-600)) == [(-600, 5), (0, 5)]


def test_repeats_lag_as_far_as_the_last_change_did():
    publish = sampler_of()
    publish(0, FT=sample(5, source=0))
    assert publish(900, FT=sample(6, source=600)) == [(600, 6)]
    assert publish(960) == [(660, 6)]


def test_with_no_source_time_the_servers_is_used_and_then_that_of_the_message():
    assert sampler_of()(0, FT=sample(5, server=-3)) == [(-3, 5)]
    assert sampler_of()(0, server_ahead_s=-2, FT=sample(5)) == [(-2, 5)]
    assert sampler_of()(0, FT=ua.DataValue(5, SourceTimestamp=datetime(1601, 1, 1, tzinfo=UTC))) == [(0, 5)]


def test_a_clock_that_is_far_out_gives_no_readings():
    publish = sampler_of()
    assert publish(0, FT=sample(5, source=299)) == [(299, 5)]
    assert publish(1, FT=sample(6, source=302)) == publish(400) == []
    assert publish(500, FT=sample(7, source=-3600)) == publish(600) == []


def test_a_repeat_is_never_ahead_of_the_bridges_clock():
    publish = sampler_of()
    publish(0, FT=sample(5, source=0))
    assert publish(60, server_ahead_s=3600) == [(60, 5)]


def test_a_sum_needs_every_term_and_has_the_latest_time():
    publish = sampler_of(A="+pipe:1 [kg/s]", B="-pipe:1 [kg/s]")
    assert publish(0, A=sample(5, source=0)) == []
    assert publish(2, B=sample(1, source=-9)) == [(0, 4)]
    assert publish(3, A=sample(7, source=3)) == [(3, 6)]
    assert publish(4, A=sample(8, source=4), B=sample(None, status=ua.StatusCodes.Bad)) == publish(100) == []


@pytest.mark.parametrize(
    "value", [None, True, "45", [45.0], math.nan, math.inf, -9999, 3.4e38, ua.Variant(-999.9, ua.VariantType.Float)]
)
def test_what_is_no_number_or_is_a_sentinel_is_bad(value):
    with pytest.raises(BadSampleError):
        QualityRules(ExportMapping()).number_in(sample(value))


@pytest.mark.parametrize(
    ("listed", "status", "is_good"),
    [
        ([], ua.StatusCodes.GoodLocalOverride, True),
        (["192", "gut"], 0, True),
        (["0"], 0x0600, True),  # good, and at its high limit
        (["0"], ua.StatusCodes.GoodLocalOverride, False),
        (["0", "0x00960000"], ua.StatusCodes.GoodLocalOverride, True),
        (["0x40000000", "uncertain"], ua.StatusCodes.Uncertain, False),
    ],
)
def test_good_quality_can_only_narrow_what_is_good(listed, status, is_good):
    rules = QualityRules(ExportMapping(good_quality=frozenset(listed)))
    if is_good:
        assert rules.number_in(sample(5, status=status)) == 5
    else:
        with pytest.raises(BadSampleError, match="its quality is"):
            rules.number_in(sample(5, status=status))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"PT": "junction:33 [bar]"}, '"PT": the network has no junction 33. Did you mean 3?'),
        ({"FT": "delivery:7001"}, '"FT": the unit is missing'),
        ({"PT": "junction:3 [kPa ±1,500]"}, "could have a decimal mark or a thousands mark"),
        ({"A": "+pipe:1 [kg/s]", "B": "pipe:1 [kg/s]"}, '"B": the flow at pipe 1 has two names'),
        ({"ns=two;s=PT": "junction:3 [bar]"}, "it is not a node id"),
        ({"ns=2;i=x": "junction:3 [bar]"}, "it is not a node id"),
        ({"ns=2;i=-1": "junction:3 [bar]"}, "it is not a node id"),
        ({"ns=70000;s=PT": "junction:3 [bar]"}, "it is not a node id"),
        ({"PT": ""}, "it ties no node to a sensor"),
    ],
)
def test_a_bad_mapping_is_refused_at_its_place(names, message):
    with pytest.raises(InputError, match=r"^tags\.toml") as caught:
        tags(names)
    assert message in str(caught.value)


def test_without_a_namespace_bare_names_are_left_out_with_a_warning():
    mapping = ExportMapping("tags.toml", names={"PT": "junction:3 [bar]", "ns=2;s=PT": "junction:3 [bar]"})
    addresses, (warning,) = node_addresses(mapping, None)
    assert list(addresses) == ["ns=2;s=PT"]
    assert warning.message.endswith('without --namespace they are not used: "PT".')


def reading(seconds, value=1.0):
    return Reading(Sensor.named(PRESSURE), NOON_S + seconds, value)


def test_a_full_buffer_drops_the_oldest_and_says_so_once():
    backlog = ReadingBacklog(capacity=2)
    with capture_logs() as log:
        for seconds in range(1, 241):
            backlog.add([reading(seconds)])
    assert backlog.oldest(9) == [reading(180), reading(240)]
    assert backlog.dropped_count == 2
    assert [event["event"] for event in log].count("buffer full") == 1


def test_a_reading_that_replaces_one_on_its_way_is_still_sent():
    backlog = ReadingBacklog()
    backlog.add([reading(1)])
    on_its_way = backlog.oldest(9)
    backlog.add([reading(2, 7.0)])
    backlog.acknowledge(on_its_way)
    assert backlog.oldest(9) == [reading(2, 7.0)]
