"""What reaches the real service from a real server."""

import time
from dataclasses import replace

import pytest
from asyncua import ua
from asyncua.server.uaprocessor import UaProcessor

from gasservice.client import Credentials
from gasservice.formats import read_measurements, read_network
from gasservice.formats.series.hints import SeriesHints
from tests.bridge.rig import NETWORK, arrival, stored
from tests.server import tiny
from tests.server.calls import eventually

DTH_J = 1.05505585262e9


def test_values_arrive_in_si_with_their_source_times_and_accuracies(bridge, scada, service):
    then = int(time.time()) - 100
    scada.set("PT", 44.0, time=then)
    scada.set("FT;1", ua.Variant(4100, ua.VariantType.Int32), time=then - 1)
    scada.set(7, ua.Variant(1.1, ua.VariantType.Float), time=then - 2)
    names = {
        "PT": "junction:3 [barg ±0.05]",
        f"ns={scada.index};s=FT;1": "delivery:7001 [Dth/h]",
        f"nsu={scada.uri};i=7": "compressor:1",
        "TT": "",
    }
    running = bridge(names)

    pressure = arrival(service, 44e5 + 101_325)
    assert (pressure.time_s, pressure.accuracy) == (then, pytest.approx(5e3))
    flow = arrival(service, 4100 * DTH_J / 3600 / 52.2e6, "flow:delivery:7001")
    assert (flow.time_s, flow.accuracy) == (then - 1, None)
    assert arrival(service, 1.1, "ratio:compressor:1")[1:3] == (then - 2, 1.1)
    scada.set("PT", 43.0, time=then + 70)
    assert arrival(service, 43e5 + 101_325).time_s == then + 70
    assert running.events("nodes left out") == []


def test_one_mapping_gives_the_same_sum_from_an_export_and_from_the_server(bridge, scada, service, tmp_path):
    runs = {"RUN-1": 30.0, "RUN-2": 12.0, "BACK": 2.0}
    for name, value in runs.items():
        scada.set(name, value)
    names = {
        "RUN-1": "+delivery:7001 [kg/s ±3]",
        "RUN-2": "+delivery:7001 [kg/s ±4]",
        "BACK": "-delivery:7001 [kg/s ±12]",
    }
    bridge(names, top="good_quality = [192]")
    rows = [f"2027-01-15T06:00Z,{name},{value},192" for name, value in runs.items()]
    (tmp_path / "export.csv").write_text("\n".join(["Time,Tag,Value,Quality", *rows]))
    export = read_measurements(tmp_path / "export.csv", NETWORK, hints=SeriesHints(mapping=tmp_path / "tags.toml"))

    live = arrival(service, 40, "flow:delivery:7001")
    recorded = export.samples[live.sensor]
    assert live.accuracy == pytest.approx(13)
    assert [*recorded.values, *recorded.accuracies] == pytest.approx([40, 13])
    scada.set("RUN-2", 13.0)
    arrival(service, 41, "flow:delivery:7001")


def test_more_nodes_than_go_in_one_call(bridge, scada, service):
    for number in range(1, 251):
        scada.set(f"RUN-{number}", number / 1000)
    bridge({f"RUN-{number}": "+delivery:7001 [kg/s]" for number in range(1, 251)})
    arrival(service, 250 * 251 / 2 / 1000, "flow:delivery:7001")


def test_bad_samples_are_named_and_neither_sent_nor_repeated(bridge, scada, service):
    for name in ("BAD", "UNSURE", "SENTINEL", "AHEAD"):
        scada.set(name, 41.0)
    scada.set("BAD", 41.0, status="BadSensorFailure")
    scada.set("UNSURE", 41.0, status="UncertainLastUsableValue")
    scada.set("SENTINEL", 32767.0)
    scada.set("AHEAD", 41.0, time=time.time() + 3600)
    sensors = {"BAD": "junction:1", "UNSURE": "junction:2", "SENTINEL": "junction:4", "PT": "junction:3"}
    names = {name: f"{sensor} [bar]" for name, sensor in sensors.items()} | {"AHEAD": "pipe:1 [kg/s]"}
    running = bridge(names, top="sentinels = [32767]", repeat_s=0.1)

    first = arrival(service, 45e5)
    eventually(lambda: stored(service)[-1].time_s > first.time_s)
    assert list(service.running.scheduler.journal.snapshot.readings.by_sensor) == [first.sensor]
    assert sorted((*event["nodes"], event["cause"]) for event in running.events("nodes left out")) == [
        ("AHEAD", "its time is over 5 minutes ahead of this machine's. Check the clocks"),
        ("BAD", "its quality is BadSensorFailure"),
        ("SENTINEL", "its value is a sentinel"),
        ("UNSURE", "its quality is UncertainLastUsableValue"),
    ]
    scada.set("UNSURE", 41.0)
    arrival(service, 41e5, "pressure:junction:2")
    assert running.logged("nodes in use again")["nodes"] == ["UNSURE"]


def test_a_value_that_has_been_steady_for_hours_is_a_reading_of_now(bridge, scada, service):
    began = int(time.time())
    scada.set("PT", 44.0, time=began - 3 * 3600)
    running = bridge()
    assert arrival(service, 44e5).time_s >= began
    assert running.events("readings late") == []


def test_a_missing_node_is_named_once_and_taken_up_when_it_comes(bridge, scada, service):
    running = bridge({"PT": "junction:3 [bar]", "LATE": "junction:4 [bar]", "nsu=urn:other;s=X": "junction:2 [bar]"})
    arrival(service, 45e5)
    scada.set("LATE", 42.0)
    arrival(service, 42e5, "pressure:junction:4")

    causes = {event["nodes"][0]: event["cause"] for event in running.events("nodes left out")}
    assert len(running.events("nodes left out")) == 2
    assert causes["LATE"] == "the server has no such node"
    assert causes["nsu=urn:other;s=X"].startswith("the server has no namespace urn:other, only http")
    scada.delete("LATE")
    assert running.logged("nodes left out", 3)["nodes"] == ["LATE"]
    scada.set("LATE", 41.0)
    arrival(service, 41e5, "pressure:junction:4")


def test_nothing_is_written_and_no_method_is_called(bridge, scada, service, monkeypatch):
    asked, process = set(), UaProcessor._process_message

    async def record(self, type_id, *rest):
        asked.add(ua.ObjectIdNames[type_id.Identifier].partition("Request")[0])
        return await process(self, type_id, *rest)

    monkeypatch.setattr(UaProcessor, "_process_message", record)
    running = bridge()
    arrival(service, 45e5)
    running.stop()
    session = {"GetEndpoints", "CreateSession", "ActivateSession", "CloseSession"}
    assert asked - {"CloseSecureChannel"} == session | {"Read", "CreateSubscription", "CreateMonitoredItems", "Publish"}


def test_with_no_network_file_the_service_is_asked_if_the_credential_may(bridge, scada, service):
    assert "Give the network's file" in str(bridge(network=None).fault())
    bridge({"PT": "delivery:7001 [MW]"}, network=None, credentials=Credentials(token="token-of-operator"))
    arrival(service, 45e6 / 52.2e6, "flow:delivery:7001")


def test_the_files_gas_converts_and_a_sensor_that_the_service_lacks_is_named_once(bridge, scada, service, tmp_path):
    network = read_network(tiny.edited_network(tmp_path, ("7003 4", "7009 4")))
    network = replace(network, gas=replace(network.gas, higher_heating_value_j_per_kg=45e6))
    scada.set("FT", 20.0)
    running = bridge({"PT": "delivery:7001 [MW]", "FT": "delivery:7009 [kg/s]"}, network=network, repeat_s=0.1)

    first = arrival(service, 1.0, "flow:delivery:7001")
    eventually(lambda: stored(service, "flow:delivery:7001")[-1].time_s > first.time_s)
    (event,) = running.events("readings invalid")
    assert event["sensor"] == "flow:delivery:7009"
    assert "the network has no delivery 7009" in event["cause"]


def test_messages_shrink_to_the_services_limit(bridge, scada, start_service):
    strict = start_service(**{"limits.measurements_per_message": 1})
    bridge({f"ns={scada.index};s=PT": "junction:2 [bar]", "PT": "junction:3 [bar]"}, address=strict.address)
    arrival(strict, 45e5, "pressure:junction:2")
    arrival(strict, 45e5)
