"""A study's answer, its table of days, and its page."""

from collections.abc import Callable, Iterator
from datetime import UTC
from typing import NamedTuple

from gasservice import pages
from gasservice.pages import Amount, Block, Chart, Curve, CurveStyle, DisplayUnit, Notice, Page, Panels, Section, Tone
from gasservice.tables.times import zone_name
from powerlink.adequacy.study import AdequacyStudy, StudyDay
from powerlink.dispatch.results import PeriodDispatch
from powerlink.grid.inventories import Tank
from powerlink.outputs.text import counted
from powerlink.periods import iso

_MWH = DisplayUnit("MWh", decimals=0)
_MW = DisplayUnit("MW", decimals=0)
_TONNES = DisplayUnit("t", 1e3, 0)


class DayFigure(NamedTuple):
    """One column of the table of days. `key` is its name in the files."""

    label: str
    key: str
    unit: DisplayUnit
    of: Callable[[StudyDay], float]


def day_figures(study: AdequacyStudy) -> list[DayFigure]:
    return [
        DayFigure("Load", "load_mwh", _MWH, lambda day: day.amounts.load_mwh),
        DayFigure("Unserved", "unserved_mwh", _MWH, lambda day: day.amounts.unserved_mwh),
        DayFigure("Peak shed", "peak_unserved_mw", _MW, lambda day: day.peak_unserved_mw),
        DayFigure("Reserve short", "reserve_short_mwh", _MWH, lambda day: day.reserve_short_mwh),
        DayFigure("Gas burned", "burned_kg", _TONNES, lambda day: day.amounts.burned_kg),
        DayFigure("Gas cut", "curtailed_kg", _TONNES, lambda day: day.amounts.curtailed_kg),
        DayFigure("Cost", "power_cost", DisplayUnit("", decimals=0), lambda day: day.amounts.power_cost),
        *map(_stock_figure, study.coupling.tanks),
    ]


def date_of(study: AdequacyStudy, day: StudyDay) -> str:
    return f"{day.span.start.astimezone(study.coupling.files.file.time_zone or UTC):%a %Y-%m-%d}"


def answer(study: AdequacyStudy) -> Notice:
    """Return whether the grid gets through, in a headline and its details."""
    short = [day for day in study.days if day.amounts.unserved_mwh]
    doubts = [f"{date_of(study, day)}: {doubt}" for day in study.days for doubt in day.doubts]
    details = " ".join(filter(None, [study.failure, *doubts[:1], *_notes(study)]))
    if short:
        unserved = f"{sum(day.amounts.unserved_mwh for day in short):,.1f} MWh"
        headline = f"No: {unserved} go unserved, on {counted(len(short), 'day')} from {date_of(study, short[0])}."
        return Notice(Tone.ALARM, headline, details)
    if study.is_adequate is None:
        return Notice(
            Tone.WARNING, "Not known: no load is shed, but not every day has verified gas behind it.", details
        )
    return Notice(Tone.WARNING if details else Tone.GOOD, "Yes: all load is served.", details)


def summary_of_study(study: AdequacyStudy) -> dict[str, object]:
    figures = day_figures(study)
    days = [
        {"start": iso(day.span.start), "end": iso(day.span.end)}
        | {figure.key: figure.of(day) for figure in figures}
        | {"doubts": day.doubts}
        for day in study.days
    ]
    return {"adequate": study.is_adequate, "failure": study.failure or None, "days": days}


def adequacy_page(title: str, study: AdequacyStudy) -> Page:
    figures = day_figures(study)
    rows: list[list[pages.Text]] = [
        [date_of(study, day), *(Amount(each.of(day), each.unit) for each in figures), " ".join(day.doubts)]
        for day in study.days
    ]
    table = pages.DataTable(["Day", *(each.label for each in figures), "Doubts"], rows, shown=len(rows))
    sections = [Section("Answer", [answer(study), table])]
    if study.dispatch:
        sections.append(Section("Power", [_supply(study)]))
        sections.append(Section("Fuel", [Panels(list(_fuel_charts(study)))]))
    zone = zone_name(study.coupling.files.file.time_zone) or "UTC"
    return Page(title, sections, subtitle=("From ", study.span.start, " to ", study.span.end), zone=zone)


def _stock_figure(tank: Tank) -> DayFigure:
    unit = DisplayUnit(tank.inventory.measure, decimals=0)
    return DayFigure(f"{tank.name} left", tank.inventory.name, unit, lambda day: day.stocks[tank.name])


def _notes(study: AdequacyStudy) -> Iterator[str]:
    """Yield a sentence on missing reserve, and one on each tank that ends with less than it is to keep."""
    if days := [day for day in study.days if day.reserve_short_mwh]:
        yield f"Reserve is short on {counted(len(days), 'day')} from {date_of(study, days[0])}."
    for tank in study.coupling.tanks if study.days and not study.failure else ():
        left, inventory = study.days[-1].stocks[tank.name], tank.inventory
        if round(left) < round(inventory.final):
            yield f"Tank {tank.name} ends with {left:,.0f} {inventory.measure}, of the {inventory.final:,.0f} to keep."


def _curve(
    study: AdequacyStudy, name: str, value: Callable[[PeriodDispatch], float], style: CurveStyle = CurveStyle.LINE
) -> Curve:
    edges = [study.dispatch[0].period.start, *(each.period.end for each in study.dispatch)]
    return Curve.steps(name, edges, [value(each) for each in study.dispatch], style)


def _supply(study: AdequacyStudy) -> Chart:
    tank_fed = [unit.id for unit in study.coupling.units if unit.tank and not unit.gas]

    def on_gas(each: PeriodDispatch) -> float:
        return sum(each.gas_fired_mw.values())

    def on_stored_fuel(each: PeriodDispatch) -> float:
        return sum(each.backup_fired_mw.values()) + sum(each.units[unit].output_mw for unit in tank_fed)

    parts: dict[str, Callable[[PeriodDispatch], float]] = {
        "other": lambda each: each.load_mw - each.unserved_mw - on_gas(each) - on_stored_fuel(each),
        "gas": on_gas,
        "stored fuel": on_stored_fuel,
        "load shed": lambda each: each.unserved_mw,
    }
    curves = [_curve(study, name, value, CurveStyle.STACKED) for name, value in parts.items()]
    return Chart("How the load is met", _MW, [*curves, _curve(study, "load", lambda each: each.load_mw)])


def _fuel_charts(study: AdequacyStudy) -> Iterator[Block]:
    burned = _curve(study, "burned", lambda each: sum(each.gas_kg_per_s.values()))
    yield Chart("Gas burned by the plants", DisplayUnit("kg/s", decimals=1), [burned])
    for inventory in (tank.inventory for tank in study.coupling.tanks):
        first = study.dispatch[0].opening_stocks[inventory.name]
        times = [first.time, *(each.period.end for each in study.dispatch)]
        stocks = [first.amount, *(each.stocks[inventory.name] for each in study.dispatch)]
        kept = Curve("to keep at the end", [times[0], times[-1]], [inventory.final] * 2, CurveStyle.LEVEL)
        yield Chart(inventory.name, DisplayUnit(inventory.measure, decimals=0), [Curve("stock", times, stocks), kept])
