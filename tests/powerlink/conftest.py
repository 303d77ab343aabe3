"""A grid small enough to dispatch by hand.

Two buses, 200 MW of load, and units that are, in order of price for each MWh:
    gen 0       gas from north   10   40 to 100 MW, and 500 an hour while it runs
    sgen 0      gas from north   15   20 to  60 MW
    sgen 1      gas from south   20    0 to 100 MW
    ext_grid 0  no gas           50    0 to  80 MW
At 9,000 kJ/kWh and 50 MJ/kg, 20 MW take 1 kg/s. With no caps, north draws 8 kg/s and south 2.
"""

import csv
from copy import deepcopy
from functools import cache

import pandapower
import pytest
from typer.testing import CliRunner

from powerlink import read_coupling
from powerlink.cli.commands import app
from powerlink.dispatch.caps import Caps
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from powerlink.periods import Period, periods_covering
from tests.powerlink.fake_service import HEATING_VALUES, HOUR, START, FakeService

UNITS = "".join(
    f'\n[[unit]]\ntable = "{table}"\nindex = {index}\ndelivery = "{delivery}"\n'
    'basis = "HHV"\nheat_rate_kj_per_kwh = 9000\n'
    for table, index, delivery in (("gen", 0, "north"), ("sgen", 0, "north"), ("sgen", 1, "south"))
)
# The grid would burn 10 kg/s, and the small pipeline has about 7 to spare.
OWN_UNITS = UNITS.replace("north", "7").replace("south", "8")


def hours(count, start=0):
    return periods_covering(Period(START + start * HOUR, START + (start + count) * HOUR), HOUR)


def dispatched(coupling, *, after=None, start=0, **caps):
    """For as many hours as a delivery has caps, or else for one. None is no cap."""
    periods = hours(max(map(len, caps.values()), default=1), start)
    request = DispatchRequest.over(coupling, periods, {}, last=after or ())
    flows = {
        (name, when): cap for name in caps for when, cap in zip(periods, caps[name], strict=True) if cap is not None
    }
    return Dispatcher(coupling, HEATING_VALUES).dispatch(request, Caps(flows))


def with_keys(keys, units=UNITS):
    """The units, with more keys for gen 0."""
    return units.replace("basis", f"{keys}\nbasis", 1)


def load_factors(*loads_mw):
    """The setting for these loads in the first hours, of which the last holds for the rest of the day."""
    return f"daily_load_factors = {[load / 200 for load in (*loads_mw, *[loads_mw[-1]] * 24)][:24]}\n"


def stamp(hour):
    return (START + hour * HOUR).isoformat()


def outputs(dispatch):
    units = (("gen", 0), ("sgen", 0), ("sgen", 1), ("ext_grid", 0))
    return pytest.approx([dispatch.outputs_mw[unit] for unit in units], abs=0.01)


def powerlink(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="session")
def small_grid_json():
    grid = pandapower.create_empty_network()
    west, east = pandapower.create_buses(grid, 2, vn_kv=110)
    pandapower.create_line_from_parameters(grid, west, east, 10, 0.01, 0.1, 0, max_i_ka=5, max_loading_percent=100)
    pandapower.create_load(grid, east, p_mw=200)
    pandapower.create_gen(grid, west, p_mw=50, min_p_mw=40, max_p_mw=100, controllable=True)
    pandapower.create_sgen(grid, west, p_mw=50, min_p_mw=20, max_p_mw=60, controllable=True)
    pandapower.create_sgen(grid, east, p_mw=50, min_p_mw=0, max_p_mw=100, controllable=True)
    pandapower.create_ext_grid(grid, west, min_p_mw=0, max_p_mw=80)
    pandapower.create_poly_cost(grid, 0, "gen", cp1_eur_per_mw=10, cp0_eur=500)
    for table, index, price in (("sgen", 0, 15), ("sgen", 1, 20), ("ext_grid", 0, 50)):
        pandapower.create_poly_cost(grid, index, table, cp1_eur_per_mw=price)
    return pandapower.to_json(grid)


@pytest.fixture(scope="package", autouse=True)
def decode_each_grid_once():
    """pandapower takes longer to decode a grid than most of these tests take to run."""
    decode = cache(pandapower.from_json_string)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pandapower, "from_json_string", lambda text, convert=True: deepcopy(decode(text, convert=True)))
        yield


@pytest.fixture
def coupling_file(tmp_path, small_grid_json):
    """Writes the small grid, after `edit` if there is one, and a coupling file for it."""

    def write(settings="", units=UNITS, edit=None, **tables):
        for key, text in tables.items():  # such as profiles or outages
            (tmp_path / f"{key}.csv").write_text(text)
            settings = f'{key} = "{key}.csv"\n{settings}'
        (tmp_path / "grid.json").write_text(small_grid_json)
        if edit:
            grid = pandapower.from_json_string(small_grid_json)
            edit(grid)
            pandapower.to_json(grid, str(tmp_path / "grid.json"))
        path = tmp_path / "coupling.toml"
        path.write_text(f'grid = "grid.json"\n{settings}\n{units}')
        return path

    return write


@pytest.fixture
def coupling(coupling_file):
    return read_coupling(coupling_file())


@pytest.fixture
def serve():
    services = []

    def start(*args, **options):
        services.append(FakeService(*args, **options))
        services[-1].start()
        return services[-1]

    yield start
    for service in services:
        service.stop()
