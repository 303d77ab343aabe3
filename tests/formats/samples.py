"""Small files of each format, made for these tests."""

import io
import zipfile
from pathlib import Path

import openpyxl

DATA = Path(__file__).with_name("data")
EVERY_KIND, NET, SCN, PANDAPIPES = (
    (DATA / name).read_text(encoding="utf-8") for name in ("every_kind.m", "small.net", "small.scn", "pandapipes.json")
)


def written(folder, files):
    """Write text or bytes by file name, and return the path of the first."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / next(iter(files))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def warned(result):
    return "\n".join(map(str, result.warnings))
