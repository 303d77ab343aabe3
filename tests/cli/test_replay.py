"""replay, from files to files."""

import pytest

from gasservice import examples
from gasservice.formats import read_network, read_state
from tests.cli.test_plan import rows, run, summary


def test_a_shortage_that_becomes_known_late_is_cut_from_then_on(tmp_path):
    config, out = tmp_path / "service.toml", tmp_path / "out"
    config.write_text('state_dir = "store"\nreplan_every = "12h"\n[planning]\nsegment_length_m = 40000\n')
    late = f"2027-01-15T06:00Z={examples.SHORTAGE}"
    arguments = ["--forecast", examples.NORMAL, "--update", late, "--config", config, "--out", out]
    assert run("replay", examples.NETWORK, *arguments).exit_code == 0
    figures, cuts = summary(out), rows(out / "curtailment.csv")
    cycles = [(row["time"][11:16], row["trigger"], row["mode"]) for row in rows(out / "cycles.csv")]
    assert cycles == [("00:00", "STARTUP", "ETC"), ("06:00", "FORECAST", "MLS"), ("12:00", "SCHEDULE", "MLS")]
    assert sum(float(row["curtailed [kg]"]) for row in cuts) == pytest.approx(figures["curtailed_kg"])
    assert cuts
    assert all(row["start"] >= "2027-01-15T06" and row["cause"].startswith("minimum pressure") for row in cuts)
    last, state = rows(out / "pressure.csv")[-1], read_state(out / "final_state.json", read_network(examples.NETWORK))
    assert (last["time"], float(last["junction:18 [Pa]"])) == (figures["end"], pytest.approx(state.pressures_pa["18"]))
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--update", "late.csv"], "--update: it must be a time and a file"),
        (["--update", f"noon={examples.TIGHT}"], '--update: "noon" cannot be read as a time'),
        (["--end", "2020-01-01"], "Give a later end"),
        (["--replan-every", "0s"], "--replan-every"),
    ],
)
def test_bad_options_are_refused(options, message, tmp_path):
    result = run("replay", examples.NETWORK, "--forecast", examples.NORMAL, "--out", tmp_path, *options)
    assert result.exit_code == 2
    assert message in result.stderr


def test_recorded_outages_and_measurements_start_cycles_and_move_the_state(tmp_path):
    outages, readings, out = tmp_path / "outages.csv", tmp_path / "scada.csv", tmp_path / "out"
    outages.write_text(
        "component,start,end,announced\ncompressor:4,2027-01-15T20:00Z,2027-01-15T22:00Z,2027-01-15T01:00Z\n"
    )
    lines = [f"2027-01-15T02:{minute:02}Z,{40 if minute < 45 else 'Bad'},{minute}" for minute in range(0, 60, 5)]
    readings.write_text("\n".join(["time,delivery:18 [kg/s],junction:8 [Pa]", *lines]))
    arguments = ["--outages", outages, "--measurements", readings, "--end", "2027-01-15T03:00Z", "--replan-every", "6h"]
    result = run("replay", examples.NETWORK, "--forecast", examples.NORMAL, *arguments, "--out", out)
    assert [row["trigger"] for row in rows(out / "cycles.csv")][:3] == ["STARTUP", "OUTAGE", "DEPARTURE"]
    assert list(summary(out)["set_aside_s"]) == ["pressure:junction:8"]
    assert '"Bad" is taken as a missing reading' in result.stderr


def test_outages_that_all_miss_the_replay_are_warned_of(tmp_path):
    outages, out = tmp_path / "outages.csv", tmp_path / "out"
    outages.write_text("component,start,end\ncompressor:4,2026-01-15T00:00Z,2026-01-15T02:00Z\n")
    arguments = ["--outages", outages, "--end", "2027-01-15T00:15Z", "--segment-length-m", "40000", "--out", out]
    run("replay", examples.NETWORK, "--forecast", examples.NORMAL, *arguments)
    (warning,) = summary(out)["warnings"]
    assert warning.endswith("no outage falls between 2027-01-15T00:00:00Z and 2027-01-15T00:15:00Z.")


@pytest.mark.slow
def test_a_trip_that_nobody_declares_is_named_and_planned_for(shared, tmp_path):
    folder = shared / "faults" / "planning" / "undeclared-trip"
    files = [folder / "mine.m", "--forecast", folder / "mine1.csv", "--measurements", folder / "alder_dead.csv"]
    run("replay", *files, "--replan-every", "1h", "--end", "2027-01-15T19:00Z", "--out", tmp_path)
    first = next(row for row in rows(tmp_path / "cycles.csv") if row["message"])
    assert first["time"] == "2027-01-15T07:15:00Z"  # the third reading
    assert "compressor ALDER does not follow its plan" in first["message"]
    assert summary(tmp_path)["curtailed_kg"] == pytest.approx(465e3, rel=0.1)
    assert {row["point"] for row in rows(tmp_path / "curtailment.csv")} == {"delivery:CCGT"}  # the interruptible one
