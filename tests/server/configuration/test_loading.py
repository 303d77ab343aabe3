"""Settings from a file, the environment and flags."""

import inspect
import re
import tomllib
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gasservice.cli.reading import ReadingOptions
from gasservice.cli.serve import serve
from gasservice.errors import InputError
from gasservice.estimation.settings import EstimationSettings
from gasservice.planning import PlanningSettings
from gasservice.server.assembly import StartupFiles
from gasservice.server.configuration.loading import load_settings
from gasservice.server.configuration.settings import (
    CallLimits,
    Credential,
    ReadingSettings,
    ScreeningSettings,
    ServiceSettings,
    TlsSettings,
)
from tests.server.launch import ROOT

HASH = "0" * 64
VIEWER = f'[[credentials]]\nname = "a"\nrole = "viewer"\ntoken_sha256 = "{HASH}"\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, environment=None, **flags):
        Path("gas.toml").write_text(text)
        return load_settings(Path("gas.toml"), flags, environment or {})

    return load


def test_a_flag_overrides_a_variable_and_that_overrides_the_file(load):
    text = 'port = 1\nhttp_port = 1\nhorizon = "6h"\n[planning]\ndegree = 3\nnotice_period = "1h"'
    variables = {"GASSERVICE_PORT": "2", "GASSERVICE_HTTP_PORT": "2", "GASSERVICE_PLANNING__NOTICE_PERIOD": "30m"}
    settings = load(text, variables | {"GASSERVICE_HORIZON": "", "GASSERVICE_TOKEN": "a client's"}, port=0, host=None)
    assert (settings.port, settings.http_port, settings.horizon, settings.host) == (
        0,
        2,
        timedelta(hours=6),
        "127.0.0.1",
    )
    assert (settings.planning.degree, settings.planning.notice_period) == (3, timedelta(minutes=30))


def test_paths_in_a_file_are_relative_to_it_and_those_in_flags_are_not(tmp_path):
    (tmp_path / "gas.toml").write_text('network = "n.m"\nforecast = "f.csv"\n[tls]\ncertificate = "c"\nkey = "/k"')
    settings = load_settings(tmp_path / "gas.toml", {"forecast": Path("g.csv")}, {})
    assert (settings.network, settings.forecast) == (tmp_path / "n.m", Path("g.csv"))
    assert (settings.tls.certificate, settings.tls.key) == (tmp_path / "c", Path("/k"))


def test_the_timetable_that_is_given_last_applies(load):
    noon = datetime(2027, 1, 15, 12, tzinfo=UTC)
    cron, every = 'replan_cron = "0 9 * * *"\ntime_zone = "America/Chicago"', {"GASSERVICE_REPLAN_EVERY": "1h"}
    layers = load(cron), load(cron, every), load(cron, every, replan_cron=["0 10 * * *"])
    assert [settings.timetable.after(noon).hour for settings in layers] == [15, 13, 16]


@pytest.mark.parametrize("written", ['"2027-01-15 00:00"', "2027-01-15T00:00:00", "2027-01-15", "2027-01-15T06:00:00Z"])
def test_a_start_time_with_no_offset_is_in_the_time_zone(load, written):
    settings = load(f'start_time = {written}\ntime_zone = "America/Chicago"')
    assert settings.start_time == datetime(2027, 1, 15, 6, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('replan_evry = "1h"', "replan_evry: there is no such setting. Did you mean replan_every?"),
        ('state-dir = "x"', "state-dir: there is no such setting. Did you mean state_dir?"),
        ("[limit]", "limit: there is no such setting. Did you mean limits?"),
        ("[planning]\ndegre = 3", "planning.degre: there is no such setting. Did you mean degree?"),
        ("[limits]\nopen_stream = 3", "limits.open_stream: there is no such setting. Did you mean open_streams?"),
        (VIEWER + "delivery = [1]", "credentials[1].delivery: there is no such setting. Did you mean deliveries?"),
        ("degree = 3", "degree: this key belongs under [planning]."),
        ("[limits]\nport = 3", "limits.port: this key belongs above the first table."),
        ('role = "viewer"', "role: this key belongs under [[credentials]]."),
        ("port = 70000", "port: it must be less than or equal to 65535, not 70000."),
        ('host = ""', "host: it must not be empty."),
        ("port = true", "port: it must be a number, not true."),
        ("[planning]\ndegree = true", "planning.degree: it must be a number, not true."),
        ('clock = "step"', "clock: it must be 'wall' or 'stepped', not step."),
        ("replan_every = 15", 'replan_every: "15" is not a duration.'),
        ('replan_every = "1.5s"', "replan_every: it must be a whole number of seconds."),
        ('horizon = "8d"', "horizon: it must be less than or equal to 7 days."),
        (
            'replan_every = "1h"\nreplan_cron = ["0 9 * * *"]',
            "replan_cron: give either this or replan_every, not both.",
        ),
        ('replan_cron = ["0 9 * *"]', 'replan_cron: "0 9 * *" needs five fields'),
        ('time_zone = "Chicago"', 'time_zone: "Chicago" is not a time zone. Did you mean America/Chicago?'),
        ('[planning]\nnotice_period = "2"', 'planning.notice_period: "2" is not a duration.'),
        ("[planning]\ndegree = 0", "planning.degree: it is 0, and must be from 1 to"),
        ("planning = 3", "planning: it must be a table"),
        ("[limits]\nupdates_per_second = nan", "limits.updates_per_second: it must be"),
        ('[tls]\ncertificate = "c"', "tls.key: this key is required."),
        (VIEWER.replace("viewer", "shipper"), "credentials[1]: a shipper must list its deliveries"),
        (VIEWER + "max_weight = 3", "credentials[1]: only a shipper has the setting max_weight."),
        (VIEWER.replace("[[", "[").replace("]]", "]"), "credentials: it must be a list"),
        (VIEWER * 2, "credentials: each credential needs a name and a token of its own."),
    ],
)
def test_a_fault_in_the_file_is_named_with_its_key_and_its_remedy(load, text, message):
    with pytest.raises(InputError) as caught:
        load(text)
    assert str(caught.value).startswith(f"gas.toml, {message}")


def test_faults_are_placed_at_the_variable_or_the_flag_and_all_are_reported(load):
    with pytest.raises(InputError) as caught:
        load("# Nothing yet", {"GASSERVICE_HTTPPORT": "1", "GASSERVICE_LIMIT__OPEN_STREAMS": "1"}, horizon="soon")
    problems = {problem.place: problem.message for problem in caught.value.problems}
    assert set(problems) == {"GASSERVICE_HTTPPORT", "GASSERVICE_LIMIT__OPEN_STREAMS", "--horizon"}
    assert "Did you mean http_port?" in problems["GASSERVICE_HTTPPORT"]
    assert "Did you mean limits?" in problems["GASSERVICE_LIMIT__OPEN_STREAMS"]


@pytest.mark.parametrize(
    "text", [VIEWER.replace(HASH, "hush"), VIEWER + 'token = "hush"', 'database_uri = "hush"', 'credentials = ["hush"]']
)
def test_no_message_quotes_a_secret(load, text):
    with pytest.raises(InputError) as caught:
        load(text)
    assert "hush" not in str(caught.value)


def test_an_empty_file_is_refused(load):
    with pytest.raises(InputError, match=r"gas\.toml: it is empty"):
        load("\n")


def test_every_flag_is_a_setting():
    flags = set(inspect.signature(serve).parameters)
    assert flags - set(ServiceSettings.model_fields) == {
        "config",
        "station_control",
        "allocation",
        *ReadingSettings.model_fields,
    }


def test_the_service_reads_its_files_as_its_settings_and_flags_say(tmp_path):
    (tmp_path / "extras.toml").write_text("[delivery.18]\npriority = 7\n")
    (tmp_path / "days.csv").write_text("time;delivery:18\n03/04/2027;3600\n04/04/2027;7200\n")
    (tmp_path / "gas.toml").write_text(
        'forecast = "days.csv"\ntime_zone = "Europe/Berlin"\n[reading]\nnetwork_settings = "extras.toml"\n'
        'day_start = 06:00:00\ndate_order = "month-first"\nflow_unit = "kg/h"\n'
    )
    inputs = StartupFiles.read(ReadingOptions(date_order="day-first").settings(tmp_path / "gas.toml", {}))
    assert next(one.priority for one in inputs.network.deliveries if one.id == "18") == 7
    assert inputs.forecast.start == datetime(2027, 4, 3, 4, tzinfo=UTC)
    assert inputs.forecast["delivery:18"].values == pytest.approx([1, 2])


def test_a_reading_option_is_refused_where_it_was_given(load):
    with pytest.raises(InputError, match=r"gas\.toml, reading\.date_order: it must be one of day-first"):
        load('[reading]\ndate_order = "british"')
    with pytest.raises(InputError, match="--day-start: it must be a time of day"):
        ReadingOptions(day_start="dawn").settings(None, {})


def test_the_manual_lists_every_setting_and_its_example_loads(load):
    manual = (ROOT / "docs" / "configuration.md").read_text()
    names = {
        name
        for section in (ServiceSettings, ReadingSettings, ScreeningSettings, CallLimits, TlsSettings, Credential)
        for name in section.model_fields
    }
    names = names - {"reading", "planning", "estimation", "screening", "limits", "tls", "credentials"} | {
        field.name for field in (*fields(PlanningSettings), *fields(EstimationSettings))
    }
    assert set(re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE)) == names
    example = re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]
    assert load(example).model_fields_set == set(tomllib.loads(example))
