"""The pipelines that feed a grid, and the keys by which their deliveries and compressors are told apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gasservice.client import Credentials
from gasservice.errors import InputError
from gasservice.tables import read_text
from gasservice.tables.text import folded
from powerlink.inputs.coupling_file import CouplingFile
from powerlink.inputs.entries import PipelineEntry
from powerlink.inputs.profile_headings import one_of


@dataclass(frozen=True, eq=False)
class Pipeline:
    """One gas service, and the grid's ties to it.

    Two pipelines may use the same id. So the grid knows a delivery by a key: the pipeline's name, a slash and the id.

    Attributes:
        name: Its name, or "" if the coupling file has no [[pipeline]]. The keys are then the ids alone.
        deliveries: The key of each delivery that feeds units, by its id in the service.
        compressors: The key of each electric compressor, by its id in the service.
        entry: Its table, if that gives an address. Otherwise the caller gives that, and the credentials.
        folder: What the files in that table are relative to.
    """

    name: str
    deliveries: Mapping[str, str]
    compressors: Mapping[str, str]
    entry: PipelineEntry | None = None
    folder: Path = Path()

    def endpoint(self, address: str, credentials: Credentials) -> tuple[str, Credentials]:
        """Return its own address and credentials, or else these. One operator is never sent another's token."""
        if self.entry is None or self.entry.address is None:
            return address, credentials
        entry = self.entry
        names = entry.token_file, entry.ca_file, entry.certificate_file, entry.key_file
        token_file, ca_file, certificate_file, key_file = (self.folder / name if name else None for name in names)
        return self.entry.address, Credentials(
            token=read_text(token_file).strip() if token_file else None,
            ca_file=ca_file,
            certificate_file=certificate_file,
            key_file=key_file,
            insecure=entry.insecure,
        )


def key_of(file: CouplingFile, pipeline: str | None, component_id: str, place: str) -> str:
    """Return the key of a delivery or a compressor. Raise InputError, at `place`, if its pipeline is unclear."""
    names = [each.name for each in file.pipeline]
    if pipeline is None and len(names) > 1:
        raise InputError.at(place, f"give its pipeline: {' or '.join(names)}.")
    try:
        chosen = names if pipeline is None else [one_of(pipeline, names, "pipeline")]
    except ValueError as error:
        raise InputError.at(f"{place}, pipeline", str(error)) from None
    return "/".join([*chosen, component_id])


def pipelines_of(
    file: CouplingFile, path: Path, deliveries: Mapping[str, str], compressors: Mapping[str, str]
) -> tuple[Pipeline, ...]:
    """Return the pipelines of a coupling file, whose deliveries and compressors have these keys. Raise InputError."""
    if not file.pipeline:
        return (Pipeline("", {key: key for key in deliveries}, {key: key for key in compressors}),)
    pipelines = []
    for number, entry in enumerate(file.pipeline, start=1):
        place = f"{path}, pipeline {number}"
        for earlier in file.pipeline[: number - 1]:
            if folded(earlier.name) == folded(entry.name) or earlier.address == entry.address:
                raise InputError.at(place, "each pipeline needs a name and an address of its own.")
        prefix = f"{entry.name}/"
        own_deliveries, own_compressors = (
            {key.removeprefix(prefix): key for key in keys if key.startswith(prefix)}
            for keys in (deliveries, compressors)
        )
        if not own_deliveries:
            raise InputError.at(place, f'no unit burns its gas. Give one pipeline = "{entry.name}", or remove it.')
        pipelines.append(Pipeline(entry.name, own_deliveries, own_compressors, entry, path.parent))
    return tuple(pipelines)
