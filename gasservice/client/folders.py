"""Saving the files that come with a plan."""

import re
from datetime import tzinfo
from os import PathLike
from pathlib import Path

from gasservice.errors import InputError
from gasservice.tables.times import zone_name
from gasservice.v1 import gas_service_pb2 as pb

_PLAIN_NAME = re.compile(r"\w+\.(?:csv|json|html)")
_SUMMARY = "summary.json"
_NOT_OF_EVERY_PLAN = ("report.html", "prices.csv", "changes.csv")


def file_options(report: bool, zone: tzinfo | None, us_units: bool) -> pb.PlanFileOptions:
    """Return the part of a request that asks for a plan's files."""
    return pb.PlanFileOptions(include_report=report, time_zone=zone_name(zone) or "", us_units=us_units)


def made_folder(folder: str | PathLike[str]) -> Path:
    """Return the path of a folder, which is made if need be. Raises OSError."""
    out = Path(folder)
    out.mkdir(parents=True, exist_ok=True)
    return out


def save_files(out: Path, plan: pb.Plan) -> None:
    """Move a plan's files into a folder. The summary is written last, so it never vouches for another plan's."""
    contents = {file.name: file.content for file in plan.files}
    del plan.files[:]
    if _SUMMARY not in contents:
        raise InputError.at(str(out), "the service sent no files, as it is of an older release. Upgrade it.")
    if not all(map(_PLAIN_NAME.fullmatch, contents)):
        raise InputError.at(str(out), "the service sent a file whose name is not that of a result. None is written.")
    for name in (_SUMMARY, *_NOT_OF_EVERY_PLAN):
        (out / name).unlink(missing_ok=True)
    for name in sorted(contents, key=lambda name: name == _SUMMARY):
        (out / name).write_bytes(contents[name])
