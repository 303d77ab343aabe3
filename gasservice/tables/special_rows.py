"""The rows of a table that hold no record: units under the header, totals, and the frame of a report."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from gasservice.tables.limits import SAMPLE_ROWS
from gasservice.tables.table import Row

_NUMBER = re.compile(r"[+−-]?[.,]?\d[\d.,'’\s]*(?:e[+-]?\d+)?", re.IGNORECASE)
_TIME = re.compile(
    r"(?:[a-z]{3,9}\.?,? )?(?:\d\d?:\d\d|\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?\.?[-/ ]?[a-z]{3,9}[-/ ]?\d\d|\d\d?, ?\d{4})",
    re.IGNORECASE,
)
# What a row of units holds where there is none: a label, a dash, or the pattern of a date or a clock.
_NO_UNIT = re.compile(r"|units?:?|uom|[-–—]+|text|(?:(?:yy|mm|dd|hh|ss)[ymd]*[-/.: t]*){2,}", re.IGNORECASE)
_TOTAL = re.compile(r"(?:(?:grand|sub|daily|day)[ -]?)?(?:totals?|sum|summe|gesamt)\b:?", re.IGNORECASE)
_STATISTIC = re.compile(r"(?:average|avg|mean|min|minimum|max|maximum|peak)\b", re.IGNORECASE)


def is_number(text: str) -> bool:
    """Return whether a cell looks like a number, in any style."""
    return bool(_NUMBER.fullmatch(text)) and not _TIME.match(text)


def is_value(text: str) -> bool:
    """Return whether a cell holds a number, a date or a time of day."""
    return bool(_NUMBER.fullmatch(text) or _TIME.match(text))


def without_record_types(rows: list[Row]) -> list[Row]:
    """Return the header and the data alone, if each row starts with its type: comment, header, data or trailer."""
    types = {row.texts[0] for row in rows}
    if not {"H", "D"} <= types <= {"C", "H", "D", "T"}:
        return rows
    header = next(row for row in rows if row.texts[0] == "H")
    kept = [header, *(row for row in rows if row.texts[0] == "D")]
    return [Row(row.number, row.texts[1:]) for row in kept if row.texts[1:]]


def with_units_in_header(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Return the header with any row of units joined to it, as in `length [km]`, and the body without that row."""
    if len(body) < 2 or not _is_row_of_units(body[0], body[1:SAMPLE_ROWS]):
        return header, body
    headings = [_with_unit(*pair) for pair in zip_longest(header.texts, body[0].texts, fillvalue="")]
    return Row(header.number, headings), [row for row in body if row.texts != body[0].texts]


def is_total(text: str) -> bool:
    """Return whether a label or a heading is that of a total."""
    return bool(_TOTAL.fullmatch(text.partition("[")[0].partition("(")[0].strip()))


def without_totals(body: list[Row]) -> list[Row]:
    """Return the rows that are not totals or statistics of the others.

    A record may be named Total too. So the label must stand where the other rows have a time or a number, or the row
    must lack a text that all the others have.
    """
    labels = {row.number: index for row in body if (index := _label_index(row)) is not None}
    records = [row for row in body if row.number not in labels][:SAMPLE_ROWS]
    if not labels or not records:
        return body
    columns = list(zip_longest(*(row.texts for row in records), fillvalue=""))
    of_times = {index for index, texts in enumerate(columns) if all(map(_TIME.match, texts))}
    of_numbers = {index for index, texts in enumerate(columns) if all(map(is_value, texts))}
    of_texts = {index for index, texts in enumerate(columns) if all(texts)} - (of_numbers - of_times)

    def sums_up(row: Row, label: int) -> bool:
        lacks_a_text = any(not _text_at(row, index) for index in of_texts)
        return label in of_times or (is_total(row.texts[label]) and (label in of_numbers or lacks_a_text))

    return [row for row in body if row.number not in labels or not sums_up(row, labels[row.number])]


def _label_index(row: Row) -> int | None:
    """Return the place of a row's first word, if that could label a total or a statistic."""
    index = next((index for index, text in enumerate(row.texts[:5]) if text[:1].isalpha()), None)
    word = "" if index is None else row.texts[index]
    return index if _TOTAL.match(word) or _STATISTIC.match(word) else None


def _is_row_of_units(row: Row, below: Sequence[Row]) -> bool:
    """Return whether a row is no record, and has either only dashes or a word above a column of numbers."""
    if any(map(is_value, row.texts)):
        return False
    words = [index for index, text in enumerate(row.texts) if not _NO_UNIT.fullmatch(_bare(text))]
    names_no_record = 0 not in words or any(_TIME.match(text) for text in below[0].texts)
    return not words or (
        names_no_record and any(_NUMBER.fullmatch(_text_at(one, index)) for one in below for index in words)
    )


def _with_unit(heading: str, cell: str) -> str:
    unit = _bare(cell)
    if _NO_UNIT.fullmatch(unit) or re.search(rf"[\[(]{re.escape(unit)}[\]) ]", heading, re.IGNORECASE):
        return heading
    name, bracket, marks = heading.rpartition("[")
    return f"{name}[{unit} {marks}" if bracket and marks.endswith("]") else f"{heading} [{unit}]"


def _bare(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _text_at(row: Row, index: int) -> str:
    return row.texts[index] if index < len(row.texts) else ""
