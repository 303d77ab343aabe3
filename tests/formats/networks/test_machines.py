"""Rules of running, prices and maps, from a settings file, a spreadsheet and GasLib's .cs file."""

import numpy as np
import pytest

from gasservice.errors import InputError
from gasservice.formats import read_network, read_series
from gasservice.formats.networks.spreadsheets.writer import write_spreadsheets
from gasservice.network.envelopes import envelope_of
from tests.formats.networks.test_spreadsheets import POINTS, TABLES
from tests.formats.samples import NET, SCN, warned, written

MAP = """\
station,unit,speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%],driver power [MW]
ALDER,A,5000,2160,10,80,4
,,,4320,5,76,
,,10000,4320,40,80,9
,,,8640,20,76,
"""
RULES = """\
[compressor."*"]
min_running_ratio = 1.1
min_running_flow = "36 t/h"
min_run_time = "3h"
min_stop_time = "90 min"
start_cost = 500
electricity_price = "36 EUR/MWh"
[junction.B]
margin = "1.5 bar"
[pipe.L1]
zone = "east"
[receipt.In]
price = "300 /t"
"""


def coefficients(name, *values):
    return "".join(f'<{name}_coeff_{number} value="{value}"/>' for number, value in enumerate(values, 1))


def turbo(name):
    """Its head is 6e-7·n² − 5·Q². It surges on a head of 55·Q², and chokes on one of 10·Q²."""
    lines = coefficients("surgeline", 0, 0, 55) + coefficients("chokeline", 0, 0, 10)
    isolines = coefficients("n_isoline", 0, 0, 6e-7, 0, 0, 0, -5, 0, 0) + coefficients("eta_ad_isoline", 0.8, *[0] * 8)
    speeds = '<speedMin value="5000" unit="per_min"/><speedMax value="10000" unit="per_min"/>'
    return f'<turboCompressor drive="d" id="{name}">{speeds}{isolines}{lines}</turboCompressor>'


CS = f"""<compressorStations><compressorStation id="cs">
<compressors>{turbo("one")}{turbo("two")}</compressors>
<drives><gasTurbine id="d">{coefficients("power_fun", 5000, 0, 0, -20, *[0] * 5)}</gasTurbine></drives>
<configurations>
<configuration><stage><compressor id="one"/></stage></configuration>
<configuration><stage><compressor id="one"/><compressor id="two"/></stage></configuration>
</configurations></compressorStation></compressorStations>"""


def from_tables(folder, settings="", **tables):
    files = TABLES | POINTS | {f"{name}.csv": text for name, text in tables.items()}
    written(folder / "network", files)
    return read_network(folder / "network", settings=written(folder, {"settings.toml": settings}))


def from_gaslib(folder, machines):
    files = {"a.net": NET, "a.scn": SCN, "a.settings.toml": '[compressor."*"]\nuse_map = true\n'}
    return read_network(written(folder, files | ({"a.cs": machines} if machines else {})))


def test_settings_come_in_si(tmp_path):
    network = from_tables(tmp_path, RULES)
    (unit,) = network.compressors
    rules = unit.min_running_ratio, unit.min_running_flow_kg_per_s, unit.min_run_time_s, unit.min_stop_time_s
    assert rules == pytest.approx((1.1, 10, 10800, 5400))
    prices = unit.start_cost, unit.electricity_price_per_j, network.receipts[0].price_per_kg
    assert prices == pytest.approx((500, 1e-8, 0.3))
    assert ([one.margin_pa for one in network.junctions], network.pipes[0].zone) == ([0, 1.5e5, 0, 0], "east")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("[compressor.ALDER]\nmin_run_time = 3", "min_run_time"),
        ("[compressor.ALDER]\nmin_running_ratio = 1.6", "ALDER"),
        ('[junction.B]\nmargin = "2 barg"', "barg"),
    ],
)
def test_bad_settings_are_refused(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        from_tables(tmp_path, settings)


def test_asking_for_a_map_that_is_not_there_is_warned_of(tmp_path):
    assert "no map to use" in warned(from_tables(tmp_path, "[compressor.ALDER]\nuse_map = true"))


def test_a_map_is_read_as_typed_with_empty_cells_standing_for_those_above(tmp_path):
    (unit,) = from_tables(tmp_path, maps=MAP).compressors
    points = [(one.speed_rpm, one.flow_m3_per_s, one.head_j_per_kg, one.max_power_w) for one in unit.map_points]
    expected = [(5e3, 0.6, 1e4, 4e6), (5e3, 1.2, 5e3, 4e6), (1e4, 1.2, 4e4, 9e6), (1e4, 2.4, 2e4, 9e6)]
    assert np.array(points) == pytest.approx(np.array(expected))
    assert unit.efficiency == 0.78
    assert from_tables(tmp_path, "[compressor.ALDER]\nuse_map = false", maps=MAP).compressors[0].map_points == ()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ALDER", "ADLER", "maps.csv, row 2.* no compressor ADLER.*ALDER"),
        ("head [kJ/kg]", "lift", "no column gives the head"),
        (",,,4320,5,76,\n", "", "at 5000 rpm, there is only one point"),
        ("4320,5,", "4320,15,", "the head must be lower at the greatest flow"),
        ("8640,20", "8640,", "row 5.* needs a value"),
    ],
)
def test_a_bad_map_is_refused_with_its_place(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        from_tables(tmp_path, maps=MAP.replace(old, new))


@pytest.mark.parametrize(("name", "units"), [("out.xlsx", "us"), ("out", "metric")])
def test_all_of_it_is_written_to_spreadsheets_and_read_back(tmp_path, name, units):
    network = from_tables(tmp_path, RULES, maps=MAP)
    write_spreadsheets(tmp_path / name, network, us_units=units == "us")
    assert read_network(tmp_path / name) == network


def test_gaslibs_polynomials_give_the_map_of_all_machines_in_parallel(tmp_path):
    network = from_gaslib(tmp_path, CS)
    (unit,) = network.compressors
    heads = np.array([20e3, 35e3])
    assert envelope_of(unit).least_flow(heads) == pytest.approx(np.sqrt(heads / 55e3), rel=2e-3)
    assert envelope_of(unit).capacity(heads, 10.0) == pytest.approx(2 * np.sqrt(heads / 10e3), rel=2e-3)
    assert ({point.max_power_w for point in unit.map_points}, unit.efficiency) == ({4.7e6}, 0.8)
    assert "not modelled" not in warned(network)


@pytest.mark.parametrize(
    ("machines", "cause"),
    [
        (None, "there is no a.cs beside it"),
        (CS[:200], "a.cs"),
        (CS.replace('id="cs"', 'id="other"'), "no compressorStation cs"),
        (CS.replace("turboCompressor", "pistonCompressor"), "only a turboCompressor"),
        (CS.replace('drive="d"', 'drive="e"'), "no drive e"),
        (CS.replace('value="55"', 'value="many"'), "surgeline_coeff_3"),
        (CS.replace('value="55"', 'value="5"'), "does not run from the surge line to the choke line"),
    ],
    ids=["missing", "cut short", "another station", "pistons", "no drive", "no number", "lines crossed"],
)
def test_a_bad_cs_file_is_refused(tmp_path, machines, cause):
    with pytest.raises(InputError, match=cause):
        from_gaslib(tmp_path, machines)


@pytest.mark.parametrize("negative", ["-18", "-$18", "($18.00)", "$-18", "-18 €"])
def test_series_of_margins_targets_and_prices_are_read_as_steps(tmp_path, negative):
    network = from_tables(tmp_path, RULES)
    headings = "time,margin:B [bar],line_pack:east [t],electricity_price:ALDER [$/MWh],receipt_price:In [/t]"
    rows = [f"2027-01-15T{row}" for row in (f"00:00Z,1,300,{negative},200", "12:00Z,2,0,90,400", "23:00Z,2,0,90,400")]
    forecast = read_series(written(tmp_path, {"terms.csv": "\n".join([headings, *rows])}), network)
    at_six = {str(key): float(series.at(series.start + 6 * 3600)) for key, series in forecast.series.items()}
    expected = {"margin:B": 1e5, "line_pack:east": 3e5, "electricity_price:ALDER": -5e-9, "receipt_price:In": 0.2}
    assert at_six == pytest.approx(expected, rel=1e-9, abs=0)
