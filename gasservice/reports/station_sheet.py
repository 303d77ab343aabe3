"""The station sheet: what each station should do, and when that next changes."""

from collections.abc import Iterator, Sequence

from gasservice.analysis.station_orders import Order, Setting
from gasservice.analysis.station_schedules import station_schedule
from gasservice.network import Outage
from gasservice.network.stations import Station
from gasservice.network.times import instant
from gasservice.pages import Amount, Badge, Paragraph, Section, Text, TimedRow, TimedTable, Tone
from gasservice.planning import Plan
from gasservice.reports.outages import overlapping, with_declared
from gasservice.reports.wording import PRESSURE, RATIO

_RAMPS = "Each setting runs straight from its first value to the one that it has by the next change."
_PRESSURES = (
    " A station works as hard as it can without raising its discharge above its set point, or drawing its suction "
    "below that one."
)


def station_sheet_sections(plan: Plan, name: Text, declared: Sequence[Outage]) -> list[Section]:
    """Return the section with each station's orders, if there are stations. The arguments are `plan_sections`'."""
    stations = plan.initial_state.mesh.network.stations
    if not stations:
        return []
    schedules = [station_schedule(plan, station) for station in stations]
    settings = [setting for setting in Setting if any(setting in schedule.settings for schedule in schedules)]
    rows: list[TimedRow] = []
    known = with_declared(plan.schedule.outages, declared)
    for station, schedule in zip(stations, schedules, strict=True):
        outages = [outage for outage in known if outage.is_at(station.kind, station.id)]
        wholly_out = [outage.span_s for outage in outages if not outage.limits]
        orders = schedule.orders(plan.start.timestamp(), plan.end.timestamp(), wholly_out)
        rows += _rows(station, orders, settings, outages)
    headings = (heading for one in settings for heading in (one.capitalize(), f"{one.capitalize()} by then"))
    columns = ["Station", "Order", "From", "Next change", *headings, "Then"]
    title = name, (" ", Badge(Tone.WARNING, "Provisional")) if plan.provisional else ""
    return [
        Section(
            "Station sheet",
            [
                TimedTable(columns, rows, title, "station-sheet"),
                Paragraph((_RAMPS, _PRESSURES if Setting.DISCHARGE in settings else "")),
            ],
        )
    ]


def _rows(
    station: Station, orders: Sequence[Order], settings: Sequence[Setting], outages: Sequence[Outage]
) -> Iterator[TimedRow]:
    for order, following in zip(orders, [*orders[1:], None], strict=True):
        start = instant(order.start_s)
        end = instant(order.end_s)
        marks = tuple((" ", Badge(Tone.WARNING, f"Outage {one.id}")) for one in overlapping(outages, start, end))
        then = following.action.capitalize() if following else "The plan ends"
        if following and following.first and not order.first:
            then = "Start"
        cells: list[Text] = [str(station), (order.action.capitalize(), *marks), start, end]
        for setting in settings:
            unit = RATIO if setting is Setting.RATIO else PRESSURE
            cells += [
                Amount(values[setting], unit) if setting in values else "" for values in (order.first, order.last)
            ]
        yield TimedRow(start, end, [*cells, then])
