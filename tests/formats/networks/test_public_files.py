"""Published files. The expected counts and totals are read off the files themselves."""

from datetime import UTC, datetime

import pytest

from gasservice.formats import read_network, read_series
from tests.formats.samples import warned


@pytest.mark.parametrize(
    ("name", "junctions", "pipes", "links", "points", "slacks"),
    [
        ("gaslib/GasLib-134", 134, 86, 47, 48, 1),
        ("gaslib/GasLib-134/GasLib-134-v2.net", 134, 86, 47, 48, 1),
        ("gaslib/GasLib-24.zip", 24, 19, 6, 8, 1),
        ("gaslib/GasLib-Integration.zip", 11, 1, 6, 11, 4),
        ("matgas/24-pipe-benchmark.m", 30, 24, 5, 16, 1),
        ("matgas/case-6.m", 6, 4, 2, 11, 1),
        ("matgas/case-6-elevation.m", 6, 4, 2, 11, 1),
        ("matgas/case-6-no-slack.m", 6, 4, 2, 11, 1),
        ("matgas/case-6-storage.m", 6, 4, 2, 12, 1),
        ("matgas/direction.m", 7, 1, 5, 7, 1),
        ("matgas/gaslib-40-E.m", 40, 39, 6, 32, 1),
        ("matgas/gaslib-582-G.m", 605, 278, 354, 61, 1),
    ],
)
def test_every_network_loads(shared, name, junctions, pipes, links, points, slacks):
    network = read_network(shared / "public" / name)
    parts = network.junctions, network.pipes, network.links, network.points, network.slacks
    assert list(map(len, parts)) == [junctions, pipes, links, points, slacks]


def test_february_2012_is_one_forecast(shared):
    folder = shared / "public/gaslib/GasLib-134"
    forecast = read_series(folder / "nominations", read_network(folder))
    assert (forecast.start, forecast.end) == (datetime(2012, 2, 1, tzinfo=UTC), datetime(2012, 3, 1, tzinfo=UTC))
    noon = forecast.start.timestamp() + 12 * 3600
    withdrawn = sum(series.at(noon) for key, series in forecast.series.items() if key.kind == "delivery")
    assert withdrawn == pytest.approx((94.1535 + 403.515 + 335.71066) * 0.7433 / 3.6)  # that day's three entries


def test_the_long_files_differ_by_their_units_line(shared):
    folder = shared / "public/matgas"
    network = read_network(folder / "case-6.m")
    si, us = (read_series(folder / f"time-series-case-6a{end}.csv", network)["transfer:1"] for end in ("", "-english"))
    assert si.values[0] == 21.65
    assert us.values == pytest.approx(si.values * 0.2409, rel=1e-3)  # a million cubic feet of air weigh 34.7 t


@pytest.mark.parametrize(
    ("name", "doubt"),
    [
        ("24-pipe-benchmark.m", "3.0 times the network's capacity"),
        ("24-pipe-benchmark.m", "unit mistake: as MMscf/d"),
        ("24-pipe-benchmark.m", "Did you mean mgc.base_flow?"),
        ("gaslib-582-G.m", "resistor 601: its drag factor"),
        ("case-6-elevation.m", "elevation of 10,000 m"),
    ],
)
def test_slips_are_flagged(shared, name, doubt):
    assert doubt in warned(read_network(shared / "public/matgas" / name))


def test_the_reference_cases_raise_no_alarm(shared):
    series = [path for path in shared.glob("cases/*/*.csv") if not path.name.startswith("expected")]
    assert len(series) >= 7
    for path in series:
        network = read_network(path.with_name("network.m"))
        assert warned(network) + warned(read_series(path, network)) == ""
