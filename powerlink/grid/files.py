"""Loading a grid: one of pandapower's by name, its JSON or Excel files, or a MATPOWER case."""

import inspect
from collections.abc import Callable
from pathlib import Path

import pandapower
from pandapower.networks import power_system_test_cases

from gasservice.tables import InputError, did_you_mean, read_text
from gasservice.tables.text import read_bytes
from gasservice.tables.workbooks import read_sheets
from powerlink.grid.elements import Net
from powerlink.grid.matpower.case import read_m_case, read_mat_case
from powerlink.grid.matpower.network import to_pandapower

_READERS: dict[str, Callable[[Path], tuple[Net, list[str]]]] = {
    ".json": lambda path: (_read_json(path), []),
    ".xlsx": lambda path: (_read_excel(path), []),
    ".m": lambda path: to_pandapower(read_m_case(path)),
    ".mat": lambda path: to_pandapower(read_mat_case(path)),
}


def is_grid(path: Path) -> bool:
    """Return whether a path is that of a grid's file, or is the name of a test system and of no file."""
    return path.suffix.lower() in _READERS or (str(path) in _test_systems() and not path.exists())


def load_net(name: str, folder: Path, place: str) -> tuple[Net, list[str]]:
    """Return a test system by its name, or a file relative to `folder`, and warnings. `place` is where it was named."""
    built_in = _test_systems()
    if name in built_in:
        return built_in[name](), []
    if read := _READERS.get(Path(name).suffix.lower()):
        return read(folder / name)
    hint = did_you_mean(name, built_in) or f" Give a name such as case118, or a file: {', '.join(_READERS)}."
    raise InputError.at(place, f'pandapower has no test system "{name}".{hint}')


def _test_systems() -> dict[str, Callable[[], Net]]:
    functions = inspect.getmembers(power_system_test_cases, inspect.isfunction)
    return {name: make for name, make in functions if name.startswith(("case", "GB", "iceland"))}


def _read_json(path: Path) -> Net:
    text = read_text(path)
    return _decode(path, lambda: pandapower.from_json_string(text, convert=True), "to_json")


def _read_excel(path: Path) -> Net:
    if "bus" not in read_sheets(str(path), read_bytes(path)):  # which also refuses a damaged or oversized workbook
        raise InputError.at(str(path), 'the workbook has no sheet "bus". Save it with pandapower\'s to_excel.')
    return _decode(path, lambda: pandapower.from_excel(str(path)), "to_excel")


def _decode(path: Path, decode: Callable[[], Net], writer_name: str) -> Net:
    remedy = f"Save it with pandapower's {writer_name}."
    try:
        net = decode()
    except Exception as error:  # pandapower raises whatever its decoders do
        raise InputError.at(str(path), f"this is not a pandapower network ({error}). {remedy}") from error
    if not isinstance(net, pandapower.pandapowerNet) or not hasattr(net.bus, "in_service"):
        raise InputError.at(str(path), f"this is not a pandapower network. {remedy}")
    return net
