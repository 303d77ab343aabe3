"""Outages in words: what each leaves of its component, and for how long."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from gasservice.network import Outage
from gasservice.pages import Amount, Badge, DataTable, Notice, Section, Text, Tone
from gasservice.reports.wording import POWER, PRESSURE, RATIO, GasUnits

_NOTICES_SHOWN = 3


def effect_text(outage: Outage, units: GasUnits) -> Text:
    """Return what an outage does, with its limits, as in "pipe 3 is limited to 45.00 bara"."""
    limits = {"max_ratio": RATIO, "max_power_w": POWER, "max_pressure_pa": PRESSURE, "max_flow_kg_per_s": units.flow}
    amounts = [
        (" and " if index else " to ", "a ratio of " if name == "max_ratio" else "", Amount(value, limits[name]))
        for index, (name, value) in enumerate(outage.limits.items())
    ]
    return outage.effect, *amounts


def outage_notices(outages: Sequence[Outage], now: datetime, units: GasUnits) -> Iterator[Notice]:
    """Yield a notice for each of the first few outages. The last says how many more there are."""
    ordered = sorted(outages, key=lambda outage: outage.start)
    for number, outage in enumerate(ordered[:_NOTICES_SHOWN], start=1):
        start: Text = (" from ", outage.start) if outage.start.timestamp() > 0 else ""
        end: Text = (" until ", outage.end) if outage.end else " until further notice"
        more = (
            f" The section Outages has {len(ordered) - number} more." if number == _NOTICES_SHOWN < len(ordered) else ""
        )
        tone, headline = (Tone.WARNING, "Outage") if outage.start <= now else (Tone.NOTE, "Outage ahead")
        yield Notice(tone, headline, (f"{outage.id}: ", effect_text(outage, units), start, end, f".{more}"))


def outages_sections(
    outages: Sequence[Outage], planned: Sequence[Outage], end: datetime | None, units: GasUnits
) -> list[Section]:
    """Return the section that lists every outage, if there are any. A run until `end` allows for the `planned`."""
    known = set(planned)

    def standing(outage: Outage) -> Text:
        if end and outage.start >= end:
            return "beyond the horizon"
        return "yes" if outage in known else Badge(Tone.WARNING, "Not yet")

    rows: list[list[Text]] = [
        [
            outage.id,
            effect_text(outage, units),
            outage.start if outage.start.timestamp() > 0 else "the start",
            outage.end or "further notice",
            standing(outage),
        ]
        for outage in sorted(outages, key=lambda outage: outage.start)
    ]
    return [Section("Outages", [DataTable(["Outage", "Effect", "From", "Until", "Allowed for"], rows)])] if rows else []


def overlapping(outages: Sequence[Outage], start: datetime, end: datetime) -> list[Outage]:
    """Return the outages that are in force at some time in a span."""
    return [outage for outage in outages if outage.start < end and (outage.end is None or outage.end > start)]


def with_declared(planned: Sequence[Outage], declared: Sequence[Outage]) -> list[Outage]:
    """Return a plan's outages with those that are declared now, which take the place of any with their ids."""
    return list({outage.id: outage for outage in (*planned, *declared)}.values())
