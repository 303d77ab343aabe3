"""Reading a network, in whichever format it comes."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from gasservice.errors import InputError, listed
from gasservice.formats.networks.draft import NetworkDraft
from gasservice.formats.networks.matgas.reader import read_matgas
from gasservice.formats.networks.pandapipes.reader import read_pandapipes
from gasservice.formats.networks.settings_file import SUFFIX, NetworkSettings, settings_beside
from gasservice.formats.networks.spreadsheets.reader import read_spreadsheets
from gasservice.formats.networks.spreadsheets.sheets import TABLE_SUFFIXES, sheets_of_folder, sheets_of_workbook
from gasservice.network import Network
from gasservice.tables.bundles import Member, check_unpacked_size, folder_members, is_folder, is_zip, zip_members
from gasservice.tables.text import FilePath, as_text, opening_character

_SUFFIXES = (".net", ".m", ".json")  # in the order in which a folder or an archive is searched
_GASLIB_SUFFIXES = (".net", ".scn", ".cdf", ".cs")
_LOCK_FILE_START = "~$"  # Excel keeps such a file beside a workbook that is open


def read_network(path: FilePath, *, settings: FilePath | None = None) -> Network:
    """Read a gas network. Its content tells the format, and docs/networks.md describes each.

    Args:
        path: A matgas, GasLib or pandapipes file or a workbook, or a folder or a zip archive that holds one of those,
            or a CSV file for each kind of component.
        settings: The network's settings file. By default it is NAME.settings.toml beside it, if there is one.

    Returns:
        The network in SI units, with `warnings` of what was assumed, left out or is implausible.

    Raises:
        InputError: The files cannot be used. The error has every problem found, each at its place.
    """
    settings_file = NetworkSettings.read(Path(settings) if settings is not None else settings_beside(Path(path)))
    try:
        draft = _read_draft(Path(path), settings_file)
    except InputError as error:
        raise InputError(*error.problems, *settings_file.unreadable) from None
    settings_file.apply(draft)
    return draft.build()


def _read_draft(path: Path, settings: NetworkSettings) -> NetworkDraft:
    if is_folder(path):
        members = folder_members(path, (*_SUFFIXES, *_GASLIB_SUFFIXES))
        return _read_bundle(path, members, lambda: folder_members(path, TABLE_SUFFIXES), settings)
    file = Member.of_file(path)
    data = file.read()
    if not is_zip(data):
        return _read_by_content(
            file, data, lambda: folder_members(path.parent, _GASLIB_SUFFIXES, nested=False), settings.atmosphere_pa
        )
    members = zip_members(str(path), data)
    if any(member.path.name == "workbook.xml" for member in members):
        return read_spreadsheets(file.place, sheets_of_workbook(file.place, data), path.stem, settings.applied_to_gas)
    draft = _read_bundle(path, members, lambda: members, settings)
    for member in members:
        if member.path.name.endswith(SUFFIX):
            draft.warn(
                member.place, f"settings in an archive are not used. Put them beside it, as {path.stem}{SUFFIX}."
            )
    return draft


def _read_bundle(
    path: Path, members: Sequence[Member], tables: Callable[[], Sequence[Member]], settings: NetworkSettings
) -> NetworkDraft:
    """Read the one network in a folder or an archive: a file among its `members`, or else its `tables`."""
    place = str(path)
    if file := _only_network(place, members):
        beside = [member for member in members if member.path.parent == file.path.parent]
        draft = _read_by_content(file, file.read(), lambda: beside, settings.atmosphere_pa)
        with suppress(InputError):  # the tables are not needed, so nothing that is wrong with them matters
            if sheets_of_folder([member for member in tables() if member.path.parent == file.path.parent]):
                draft.warn(place, f"its tables are not used, as it has {file.path.name}. To use them, move that away.")
        return draft
    files = [member for member in tables() if not member.path.name.startswith(_LOCK_FILE_START)]
    if sheets := sheets_of_folder(files):
        name = path.resolve().name if is_folder(path) else path.stem
        return read_spreadsheets(place, sheets, name, settings.applied_to_gas)
    if book := _only(place, [member for member in files if member.has_suffix(".xlsx")]):
        sheets = sheets_of_workbook(book.place, book.read())
        return read_spreadsheets(book.place, sheets, book.path.stem, settings.applied_to_gas)
    raise InputError.at(
        place,
        "it holds no network: no .net, .m or pandapipes .json file, no .xlsx workbook, and no table of junctions such "
        "as junctions.csv or nodes.csv.",
    )


def _only_network(place: str, members: Sequence[Member]) -> Member | None:
    for suffix in _SUFFIXES:
        found = [member for member in members if member.has_suffix(suffix)]
        if suffix == ".json":  # results are JSON too, and are often written into the network's folder
            check_unpacked_size(place, found)
            found = [member for member in found if "pandapipesNet" in as_text(member.place, member.read())]
        if found:
            return _only(place, found)
    return None


def _only(place: str, found: Sequence[Member]) -> Member | None:
    if len(found) > 1:
        raise InputError.at(place, f"it holds several networks: {listed(m.path.name for m in found)}. Give one.")
    return next(iter(found), None)


def _read_by_content(
    file: Member, data: bytes, beside: Callable[[], Sequence[Member]], atmosphere_pa: float
) -> NetworkDraft:
    match opening_character(data):
        case "<":
            from gasservice.formats.networks.gaslib.reader import read_gaslib  # only XML needs its parser

            return read_gaslib(file, data, beside(), atmosphere_pa)
        case "{":
            return read_pandapipes(file.place, as_text(file.place, data), file.path.stem, atmosphere_pa)
        case "" if not as_text(file.place, data).strip():
            raise InputError.at(file.place, "it is empty.")
        case _ if file.path.suffix.lower() in (".csv", ".tsv") and b"mgc." not in data:
            raise InputError.at(file.place, "one table is not a network. Give the folder that holds all of its tables.")
        case _:
            return read_matgas(file.place, as_text(file.place, data), file.path.stem)
