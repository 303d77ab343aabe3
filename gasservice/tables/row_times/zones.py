"""Time zones as exports name them, in a heading or in a column of their own."""

from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from gasservice.tables.times import parse_zone

# For each region: the names of its prevailing time, its standard time and its summer time, and its standard offset.
_REGIONS = {
    "America/New_York": (("et", "ept", "est/edt"), "est", "edt", -5),
    "America/Chicago": (("ct", "cpt", "cct", "cst/cdt"), "cst", "cdt", -6),
    "America/Denver": (("mt", "mpt", "mst/mdt"), "mst", "mdt", -7),
    "America/Los_Angeles": (("pt", "ppt", "pst/pdt"), "pst", "pdt", -8),
    "Europe/London": (("gmt/bst",), "gmt", "bst", 0),
    "Europe/Lisbon": (("wet", "wet/west"), "", "west", 0),
    "Europe/Brussels": (("cet", "cet/cest"), "", "cest", 1),
    "Europe/Athens": (("eet", "eet/eest"), "", "eest", 2),
}
ABBREVIATIONS = frozenset(
    name for prevailing, standard, summer, _ in _REGIONS.values() for name in (*prevailing, standard, summer) if name
)
_WINTER_NAMES = ("wet", "cet", "eet")  # which the time zone database has as zones, with summer time
_SEASONS = [datetime(2027, month, 15) for month in (1, 7)]  # noqa: DTZ001


def named_zone(text: str, own: tzinfo | None = None) -> tzinfo:
    """Return the zone of a name, an offset, or a North American or European abbreviation, or raise ValueError.

    An abbreviation that the user's `own` zone has means what it does there, as CST does in China.
    """
    name = text.lower().replace(" ", "")
    for season in _SEASONS if own and name.isalpha() and name not in _WINTER_NAMES else ():
        local = season.replace(tzinfo=own)
        if (local.tzname() or "").lower() == name:
            return timezone(local.utcoffset() or timedelta(0))
    for region, (prevailing, standard, summer, hours) in _REGIONS.items():
        if name in prevailing:
            return ZoneInfo(region)
        if name and name in (standard, summer):
            return timezone(timedelta(hours=hours + 1 if name == summer else hours))
    return parse_zone(text)


def names_winter_time(text: str) -> bool:
    """Return whether a name such as CET, beside a time that comes twice, marks the second."""
    return text.lower() in _WINTER_NAMES
