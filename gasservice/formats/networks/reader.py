"""Reading a network, in whichever format it comes."""

from collections.abc import Callable, Sequence
from pathlib import Path

from gasservice.errors import InputError
from gasservice.formats.networks.draft import NetworkDraft
from gasservice.formats.networks.matgas.reader import read_matgas
from gasservice.formats.networks.pandapipes.reader import read_pandapipes
from gasservice.formats.networks.settings_file import SUFFIX, NetworkSettings, settings_beside
from gasservice.network import Network
from gasservice.network.listing import listed
from gasservice.tables.bundles import Member, folder_members, is_folder, is_zip, zip_members
from gasservice.tables.text import FilePath, as_text, opening_character

_SUFFIXES = (".net", ".m", ".json")  # in the order in which a folder or an archive is searched
_GASLIB_SUFFIXES = (".net", ".scn", ".cdf")


def read_network(path: FilePath, *, settings: FilePath | None = None) -> Network:
    """Read a gas network. Its content tells the format, and docs/networks.md describes each.

    Args:
        path: A matgas, GasLib or pandapipes file, or a folder or a zip archive that holds one.
        settings: The network's settings file. By default it is NAME.settings.toml beside it, if there is one.

    Returns:
        The network in SI units, with `warnings` of what was assumed, left out or is implausible.

    Raises:
        InputError: The files cannot be used. The error has every problem found, each at its place.
    """
    settings_file = NetworkSettings.read(Path(settings) if settings is not None else settings_beside(Path(path)))
    try:
        draft = _read_draft(Path(path), settings_file.atmosphere_pa)
    except InputError as error:
        raise InputError(*error.problems, *settings_file.unreadable) from None
    settings_file.apply(draft)
    return draft.build()


def _read_draft(path: Path, atmosphere_pa: float) -> NetworkDraft:
    if is_folder(path):
        members = folder_members(path, (*_SUFFIXES, *_GASLIB_SUFFIXES))
    elif is_zip(data := (file := Member.of_file(path)).read()):
        members = zip_members(str(path), data)
    else:
        return _read_by_content(
            file, data, lambda: folder_members(path.parent, _GASLIB_SUFFIXES, nested=False), atmosphere_pa
        )
    file = _only_network(str(path), members)
    beside = [member for member in members if member.path.parent == file.path.parent]
    draft = _read_by_content(file, file.read(), lambda: beside, atmosphere_pa)
    for member in members:
        if member.path.name.endswith(SUFFIX):
            draft.warn(
                member.place, f"settings in an archive are not used. Put them beside it, as {path.stem}{SUFFIX}."
            )
    return draft


def _only_network(place: str, members: Sequence[Member]) -> Member:
    for suffix in _SUFFIXES:
        found = [member for member in members if member.has_suffix(suffix)]
        if len(found) > 1:
            raise InputError.at(place, f"it holds several networks: {listed(m.path.name for m in found)}. Give one.")
        if found:
            return found[0]
    raise InputError.at(place, f"it holds no network: no file's name ends in {', '.join(_SUFFIXES)}.")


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
        case _:
            return read_matgas(file.place, as_text(file.place, data), file.path.stem)
