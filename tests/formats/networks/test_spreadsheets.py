"""Networks as engineers type them. Expected values are worked out by hand from the units' definitions."""

import math
from pathlib import Path

import pytest

from gasservice.errors import InputError
from gasservice.formats import read_network
from gasservice.planning import plan
from tests.formats.samples import EVERY_KIND, warned, workbook, written, zipped
from tests.networks import series_of

EXAMPLE = Path(__file__).parents[3] / "examples" / "network"
NODES = "name,min [barg],max [barg],elevation [m]\nA,50,70,10\nB,40,70,60\nC,40,70,60\nD,16,25,90\n"
PIPES = "name,from,to,length [km],diameter [mm],roughness [mm]\nL1,A,B,80,350,0.02\n"
STATIONS = "name,type,from,to,max_ratio,power [MW]\nALDER,compressor,B,C,1.5,12\nGATE,regulator,C,D,,\n"
TABLES = {"nodes.csv": NODES, "pipes.csv": PIPES, "stations.csv": STATIONS}
POINTS = {
    "receipts.csv": "id,junction,flow [kg/s]\nIn,A,10\n",
    "deliveries.csv": "id,junction,flow [kg/s]\nTown,D,10\n",
}
PSI = 6894.757293


@pytest.fixture
def read(tmp_path):
    def read(**changes):
        files = TABLES | POINTS | {f"{name}.csv": text for name, text in changes.items()}
        for old in tmp_path.glob("*.csv"):
            old.unlink()
        written(tmp_path, {name: text for name, text in files.items() if text is not None})
        return read_network(tmp_path)

    return read


def test_three_tables_are_read_as_typed_and_what_is_missing_is_named(read):
    network = read(receipts=None, deliveries=None)
    first = network.junctions[0]
    assert (first.id, first.min_pressure_pa, first.max_pressure_pa, first.elevation_m) == ("A", 5101325, 7101325, 10)
    (pipe,) = network.pipes
    assert (pipe.id, pipe.from_junction, pipe.to_junction, pipe.length_m, pipe.diameter_m) == (
        "L1",
        "A",
        "B",
        8e4,
        0.35,
    )
    assert pipe.friction_factor == pytest.approx(0.010796, abs=1e-6)
    assert [(one.id, one.max_ratio, one.max_power_w) for one in network.compressors] == [("ALDER", 1.5, 12e6)]
    assert [(one.id, one.max_ratio) for one in network.regulators] == [("GATE", 1)]
    for missing in ('a table "receipts"', 'a table "deliveries"', 'a table "gas"'):
        assert missing in warned(network)
    assert "not used" not in warned(network)


def test_a_junction_may_be_named_in_other_letter_case_unless_that_could_mean_two(read):
    assert read(pipes=PIPES.replace(",B,", ",b,")) == read()
    twins = NODES.replace("B,", "Mid,").replace("C,", "MID,")
    stations = STATIONS.replace(",B,", ",Mid,").replace(",C,", ",MID,")
    assert read(nodes=twins, pipes=PIPES.replace(",B,", ",Mid,"), stations=stations).compressors[0].to_junction == "MID"
    with pytest.raises(InputError, match="no junction mid"):
        read(nodes=twins, pipes=PIPES.replace(",B,", ",mid,"), stations=stations)


def test_the_remedies_for_what_is_missing_work(read):
    network = read(gas="property,value,unit\nspecific_gravity,0.6,\ntemperature,283,K\ncompressibility,0.88,\n")
    assert network.gas.sound_speed_m_per_s == pytest.approx(math.sqrt(0.88 * 287.055 / 0.6 * 283), rel=1e-5)
    assert [problem.message[:18] for problem in network.warnings] == ["no slack is marked"]


def test_the_example_is_planned_with_nothing_cut():
    network = read_network(EXAMPLE)
    result = plan(network, series_of(24))
    assert (network.name, network.warnings, result.verified, result.curtailed_kg) == ("Two rivers", (), True, 0)
    # 80 GWh/d at 11.2 kWh/Nm³, of a gas that weighs 0.6 times 1.2923 kg/Nm³
    assert network.deliveries[1].nominal_flow_kg_per_s == pytest.approx(80e6 / 11.2 * 0.7754 / 86400, rel=1e-4)
    assert [one.firm for one in network.deliveries] == [False, True]


@pytest.mark.parametrize(
    "pipes",
    [
        "Pipe ID,From Node,To Node,Length (km),Inner Diameter (mm),Roughness (µm)\nL1,A,B,80,350,20\n",
        "id,fr_junction,to_junction,length_km,diameter_m,k_mm\n--,--,--,-,-,-\nL1,A,B,80,0.35,0.02\n",
        "Tag,Start,End,L in m,ID [cm],Absolute roughness / mm\nL1,A,B,80000,35,0.02\n",
        "segmentName,upstreamNode,downstreamNode,length,diameter,roughness\nL1,A,B,80 km,350mm,0.02 mm\n",
        "Our pipes\n\nname;from;to;length [m];diameter [mm];roughness [mm]\nL1;A;B;80 000;350;0,02\n",
        "name,from,to,length,diameter,roughness\n,,,km,mm,mm\nL1,A,B,80,350,0.02\nTotal,,,80,,\n",
        "name,from,to,length [km],OD [mm],WT [mm],k [mm],status\nL1,A,B,80,375,12.5,0.02,1\nL2,A,B,1,9,1,1,abandoned\n",
    ],
    ids=["titles", "snake case", "abbreviations", "units in cells", "semicolons", "units and totals", "outer diameter"],
)
def test_other_spellings_give_the_same_pipes(read, pipes):
    network = read(pipes=pipes)
    assert network.pipes == read().pipes
    assert "not used" not in warned(network)


def test_us_units_and_the_trades_abbreviations(read):
    network = read(
        nodes="Node,Pmin psig,MAOP (psig),Elev (ft),Lat (deg),Long (deg)\n"
        + "".join(f"{n},500,1000,100,40,-90\n" for n in "ABCD"),
        pipes='Line,From,To,Length (miles),ID (in),Darcy friction factor\nL1,A,B,"1,000.5",24,0.01\n',
        stations=None,
        compressor_stations="Station,Suction node,Discharge node,Ratio,HP,Max discharge (psia),Efficiency %\n"
        "S,B,C,1.4,1000,900,80\n",
        control_valves="from,to\nC,D\n",
        deliveries="Meter,Node,Service,Demand (Dth/d),MDQ (Dth/d),Bid ($/Dth)\nTown,D,IT,86400,172800,5\n",
        gas="Gas gravity,Temperature (°F),Z,HHV (MJ/kg),Atmospheric pressure (psia)\n0.6,50,0.9,50,14.4\n",
    )
    junction, pipe, unit, town = network.junctions[0], network.pipes[0], network.compressors[0], network.deliveries[0]
    assert [junction.min_pressure_pa, junction.max_pressure_pa] == pytest.approx([514.4 * PSI, 1014.4 * PSI])
    assert (junction.elevation_m, junction.position, network.gas.temperature_k) == (30.48, (-90, 40), 283.15)
    assert [pipe.length_m, pipe.diameter_m] == pytest.approx([1000.5 * 1609.344, 0.6096])
    assert [unit.max_power_w, unit.max_outlet_pressure_pa, unit.efficiency] == pytest.approx([745_700, 900 * PSI, 0.8])
    assert (network.regulators[0].id, town.firm) == ("C-D", False)
    flows = [town.nominal_flow_kg_per_s, town.contract_quantity_kg_per_s, town.price_per_kg]
    assert flows == pytest.approx([1055.056 / 50, 2 * 1055.056 / 50, 5 * 50 / 1055.056])


def test_a_workbook_a_zip_and_a_folder_agree(read, tmp_path):
    sheets = {
        name[:-4].title(): [line.split(",") for line in text.splitlines()] for name, text in (TABLES | POINTS).items()
    }
    sheets["Pipes"][1][3:] = [80, 350, 0.02]
    files = {"mine.xlsx": workbook(**sheets, Notes=[["Checked in May"]]), "mine.zip": zipped(TABLES | POINTS)}
    written(tmp_path / "elsewhere", files)
    from_book, from_zip, from_its_folder = (read_network(tmp_path / "elsewhere" / name) for name in (*files, "."))
    assert from_book == from_zip == from_its_folder
    assert from_book.components == read().components
    assert 'sheet "Notes": it is not used' in warned(from_book)


def test_forecasts_and_results_in_the_folder_are_left_alone(read, tmp_path):
    written(tmp_path, {"out/summary.json": "{}"})
    network = read(demand="time,delivery:Town [kg/s]\n2027-01-15T00:00Z,5\n", pipes_old=PIPES.replace("L1", "L0"))
    assert network == read()
    assert "demand.csv: it is not used, as it is a series" in warned(network)
    assert "pipes_old.csv: it is not used, as another table is plainly named pipes" in warned(network)


def test_loads_and_the_slack_may_be_in_the_table_of_nodes(read):
    nodes = "id,type,pressure [bar],flow [kg/s],demand [kg/s]\nA,source,60,9,\nB,,55,,0\nC,sink,,4,\nD,,,,5\n"
    network = read(nodes=nodes, receipts=None, deliveries=None)
    assert [(one.id, one.slack_pressure_pa) for one in network.slacks] == [("A", 6e6)]
    assert [(str(one), one.nominal_flow_kg_per_s) for one in network.points] == [
        ("delivery C", 4),
        ("delivery D", 5),
        ("receipt A", 9),
    ]
    assert "junction B: its pressure is not used" in warned(network)


def test_a_supply_with_a_pressure_is_a_slack_whatever_its_type(read):
    network = read(receipts=None, supplies="name,node,type,pressure [barg],capacity,unit\nIn,A,storage,60,72,t/h\n")
    assert [(one.id, one.slack_pressure_pa) for one in network.slacks] == [("A", 6_101_325)]
    assert network.receipts[0].max_flow_kg_per_s == pytest.approx(20)


def test_the_settings_gas_applies_to_the_units_of_the_tables(read, tmp_path):
    written(tmp_path, {"a.settings.toml": '[gas]\natmospheric_pressure = "0.9 bar"\nheating_value = "40 MJ/kg"'})
    network = read(deliveries="junction,flow [MW]\nD,400\n")
    assert (network.junctions[0].min_pressure_pa, network.deliveries[0].nominal_flow_kg_per_s) == (5_090_000, 10)


def test_a_junction_that_is_out_of_service_takes_along_what_joins_it(read):
    network = read(nodes="id,in service\nA,yes\nB,\nC,1\nD,no\n")
    assert (len(network.junctions), network.regulators, network.deliveries) == (3, (), ())
    assert "deliveries.csv, row 2: it is left out, as its junction D is out of service" in warned(network)


@pytest.mark.parametrize(
    "gas",
    [
        "Unit,Source,Value,Parameter\ng/mol,lab,17.379,Molar mass\n°C,,10,Temperature\nkWh/Nm3,,11,GCV\n",
        "unit,value,property\n,Mine,name\n,0.6,gravity\nK,283.15,temperature\nMJ/Nm3,39.6,heating value\n",
        "GCV;11;kWh/Nm3\nTemperature;283,15;K\nSG;0,6\n",
        "property,value\nGas temperature [F],50\nnormal density,0.77537 kg/Nm3\nHHV,39.6 MJ/Nm3\n",
    ],
    ids=["columns in any order", "a name like a row of units", "no header", "no column of units"],
)
def test_other_layouts_give_the_same_gas(read, gas):
    found = read(gas=gas).gas
    figures = [found.specific_gravity, found.temperature_k, found.higher_heating_value_j_per_kg]
    assert figures == pytest.approx([0.6, 283.15, 39.6e6 / 0.77537], rel=1e-4)


@pytest.mark.parametrize(
    ("table", "text", "warning"),
    [
        ("stations", "id,from,to,ratio\n1,B,C,2\n2,C,D,2\n", "each row is taken to be a compressor"),
        ("deliveries", "junction,firm\nC,x\nD,\n", "delivery D: its cell under firm is empty, which is taken as yes"),
        ("deliveries", "junction,type\nC,supply\n", "receipt C: its type makes it a receipt"),
        ("deliveries", "junction\nD\n", "delivery D: it has no flow"),
        ("gas", "sound speed [m/s],Z\n350,0.9\n", "compressibility is not used, as sound_speed is given"),
        ("valves 2027", "from,to\nB,C\n", "it is read as a table of valves"),
    ],
)
def test_what_is_assumed_is_named(read, table, text, warning):
    assert warning in warned(read(**{table: text}))


@pytest.mark.parametrize("header", ["id,name", "Node name,Node no."])
def test_of_a_number_and_a_name_the_id_is_the_one_that_other_tables_use(read, header):
    network = read(nodes=header + "\n1,A\n2,B\n3,C\n4,D\n")
    assert [junction.id for junction in network.junctions] == list("ABCD")


def test_a_regulator_that_a_plan_could_open_past_its_limit_is_named_and_the_remedy_works(read):
    stations = "id,type,from,to,max ratio,set point [barg]\n1,compressor,B,C,2,\n2,regulator,C,D,,20\n"
    assert "regulator 2: a plan may open it wide" in warned(read(stations=stations))
    network = read(stations=stations, nodes=NODES.replace("16,25", "16,20"))
    assert "open it wide" not in warned(network)
    assert plan(network, series_of(1)).final_state.pressures_pa["D"] < 21.1e5


def test_a_no_break_space_in_an_id_is_a_space(read):
    assert read(deliveries="id,junction\nOld\u00a0Town,D\n").deliveries[0].id == "Old Town"


def test_tables_beside_a_network_file_are_not_ignored_in_silence(read, tmp_path):
    written(tmp_path, {"old.m": EVERY_KIND})
    assert "its tables are not used, as it has old.m" in warned(read())


def test_no_minimum_flow_does_not_take_a_check_valve_away(read):
    stations = "id,type,from,to,max ratio,min flow [kg/s]\n1,compressor,B,C,2,none\n2,regulator,C,D,,unlimited\n"
    assert [station.has_check_valve for station in read(stations=stations).stations] == [True, False]


def test_a_junction_is_named_total_only_if_something_joins_it(read):
    nodes = NODES + "Total,146,235,220\n"
    assert read(nodes=nodes) == read()
    assert read(nodes=nodes, valves="from,to,open\nD,Total,no\n").junctions[-1].id == "Total"


def test_one_table_shows_how_numbers_are_written_in_another(read):
    assert read(deliveries='junction,flow [kg/h]\nD,"36,000"\n').deliveries[0].nominal_flow_kg_per_s == 10


def test_ids_say_nothing_of_how_numbers_are_written(read):
    with pytest.raises(InputError, match="could have a decimal mark or a thousands mark"):
        read(pipes="id;from;to;length [m];diameter [mm];roughness [µm]\n1.1;A;B;80.000;350;20\n")


def test_every_column_that_is_not_used_is_named(read):
    network = read(
        pipes=PIPES.replace("]\n", "],Year,max presure [bar],type\n").replace("0.02", "0.02,1970,70,steel"),
        stations=STATIONS.replace(",,", ",,3"),
    )
    for expected in (
        'pipes.csv, row 1, column "Year": it is not used.',
        'column "max presure [bar]": it is not used. Did you mean max_pressure?',
        'column "type": these values mean nothing here, and are not used: "steel".',
        'column "power [MW]": it is not used for a regulator.',
    ):
        assert expected in warned(network)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("pipes", PIPES.replace(" [km]", ""), 'row 1, column "length": it has no unit.*"length \\[km\\]"'),
        ("pipes", PIPES.replace("[km]", "[kg]"), '"kg" is not a unit of length'),
        ("pipes", PIPES.replace("diameter", "DN"), "pipes.csv, row 1: no column gives a pipe's diameter"),
        ("pipes", PIPES.replace(",80,", ",,"), 'row 2, column "length \\[km\\]": a pipe needs a value here'),
        ("pipes", PIPES.replace(",80,", ",80-90,"), '"80-90" must be one number'),
        ("pipes", PIPES.replace(",80,", ",-80,"), "row 2, pipe L1: length, in m, is -80000, and must be positive"),
        ("pipes", PIPES.replace("0.02", "0,02"), "row 2, column 7: this number has no heading"),
        ("pipes", PIPES.replace("roughness", "length"), "both give length"),
        ("pipes", PIPES.replace(",B,", ",E,"), "pipe L1: the network has no junction E"),
        ("nodes", NODES.replace("barg", "psi"), "psia or psig"),
        ("nodes", NODES + "A,1,2,3\n", "junction A: this id is used 2 times"),
        ("nodes", "name\n", "it has no junctions"),
        ("nodes", None, "no table of junctions"),
        ("nodes", "id,flow [kg/s]\nA,1\nB\nC\nD\n", "this flow has no direction"),
        ("stations", STATIONS.replace("compressor", "compresor"), 'row 2, column "type".*Did you mean compressor'),
        ("points", "name,node\nS,B\n", 'Add a column "type"'),
        ("nodes", "id\n" + "A\n" * 50_001, "more than the limit of 50,000 junctions"),
        ("deliveries", "junction,flow [kg/s],unit\nD,1,t/h\n", "it is in kg/s, but a cell gives the unit t/h"),
        ("deliveries", "junction,firm\nD,maybe\n", '"maybe" is neither yes nor no'),
        ("deliveries", "junction,firm,type\nD,yes,interruptible\n", "contradicts this row's firm"),
        ("gas", "property,value\ntemperature [K],15\n", 'row 2, column "value": no gas has a temperature of "15"'),
        ("gas", "temperature,15,C\nT,16,C\n", "temperature is given twice"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_refusals_name_the_place_and_the_cause(read, table, text, message):
    with pytest.raises(InputError, match=message):
        read(**{table: text})


def test_one_table_alone_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match="Give the folder"):
        read_network(written(tmp_path, TABLES))


def test_a_table_full_of_errors_is_not_read_to_its_end(read):
    with pytest.raises(InputError, match="reading stops here") as refusal:
        read(nodes="id,min [bar]\n" + "".join(f"{number},low\n" for number in range(5000)))
    assert len(refusal.value.problems) == 101


def test_no_is_an_answer_only_under_a_question(read):
    def is_open(heading, cell):
        return read(valves=f"id,from,to,{heading}\nV,B,C,{cell}\n").valves[0].open

    assert [is_open("Open", "NO"), is_open("Position", "N.O."), is_open("Position", "NC")] == [False, True, False]
    with pytest.raises(InputError, match='"NO" could mean open or closed'):
        is_open("Position", "NO")


def test_an_interconnection_that_is_an_entry_injects(read):
    network = read(interconnections="name,node,direction,flow [kg/s]\nIn,B,Entry,4\nOut,C,Exit,3\n")
    assert [one.nominal_flow_kg_per_s for one in network.transfers] == [-4, 3]


def test_fannings_factor_is_a_quarter_of_darcys(read):
    pipes = PIPES.replace("roughness [mm]", "Fanning friction factor").replace("0.02", "0.0025")
    assert read(pipes=pipes).pipes[0].friction_factor == 0.01


def test_gauge_is_read_from_a_heading_and_doubted_from_a_title(read):
    worded = NODES.replace("min [barg]", "Min gauge pressure (bar)").replace("max [barg]", "Max pressure (gauge) [bar]")
    assert read(nodes=worded).junctions == read().junctions
    assert "the title speaks of gauge" in warned(read(nodes="All in bar gauge\n" + NODES.replace("barg", "bar")))
