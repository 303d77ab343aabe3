"""Reading a page's data, for tests that need no browser."""

import json
import re
from datetime import UTC, datetime

import numpy as np

from gasservice.pages.encoding import to_json


def plain(part):
    return json.loads(to_json(part))


def embedded_page(path):
    """The data of a report."""
    found = re.search(r'<script type="application/json" id="page">(.*?)</script>', path.read_text(encoding="utf-8"))
    return json.loads(found[1])


def parts(data, kind):
    """Everything of one type in a page or a part of one, in order."""
    if isinstance(data, list):
        return [part for inner in data for part in parts(inner, kind)]
    if not isinstance(data, dict):
        return []
    inner = [value for name, value in data.items() if name != "arrays"]
    return [data] if data.get("type") == kind else parts(inner, kind)


def drawn_values(data, title, name, times):
    """Return the values, in SI, that the first chart of this title draws for one curve at POSIX times. A gap is NaN."""
    for section in parts(data, "Section"):
        for curve in (curve for one in parts(section, "Chart") if one["title"] == title for curve in one["curves"]):
            if curve["name"] == name:
                arrays = section["arrays"]
                return np.interp(times, arrays[curve["times"]], np.array(arrays[curve["values"]], float))
    raise LookupError(f'there is no curve "{name}" in a chart "{title}"')


def words(text):
    """A `Text` in metric units and UTC, with amounts to four digits."""
    match text:
        case list():
            return "".join(map(words, text))
        case {"type": "Amount", "value": None}:
            return "–"
        case {"type": "Amount", "value": value, "unit": unit}:
            rounded = float(format(value / unit["size"], ".4g"))
            return f"{rounded:g} {unit['name']}".strip()
        case {"type": "Time", "seconds": seconds}:
            return f"{datetime.fromtimestamp(seconds, UTC):%H:%M}"
        case {"type": "TextByUnits", "metric": inner} | {"type": "Badge", "text": inner}:
            return inner
    return text.replace("\N{NO-BREAK SPACE}", " ")


def notices(data):
    return {words(notice["headline"]): words(notice["details"]) for notice in parts(data, "Notice")}


def facts(data):
    return {fact["label"]: words(fact["value"]) for fact in parts(data, "Fact")}


def rows(data, column):
    """Of the first table that has this column."""
    table = next(table for table in parts(data, "DataTable") if column in table["columns"])
    return [dict(zip(table["columns"], map(words, row), strict=True)) for row in table["rows"]]
