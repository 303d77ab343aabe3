"""What the console says of the real network: its outages, and how it stands against the model."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from gasservice.estimation.health import SensorHealth, is_set_aside
from gasservice.network import Outage
from gasservice.network.readings import Quantity, Sensor
from gasservice.operations.inputs.outage_registry import is_over
from gasservice.operations.state.kept_state import KeptState
from gasservice.pages import Amount, Badge, Block, DataTable, Fact, Notice, Section, Text, Tone
from gasservice.physics import State
from gasservice.reports.wording import MARGIN, PERCENT, PRESSURE, RATIO, GasUnits, duration_text, joined_names
from gasservice.server.access.callers import Caller

_SHOWN = 3  # notices of each kind
_STALE = timedelta(hours=1.25)  # longer than from one hourly reading to the next


def outage_notices(outages: Sequence[Outage], caller: Caller, now: datetime, until: datetime) -> Iterator[Notice]:
    """Yield a notice for each of the first few outages that are in force, or begin before `until`."""
    due = [one for one in outages if one.start < until and not is_over(one, now) and caller.sees_outage(one)]
    for number, outage in enumerate(due[:_SHOWN], start=1):
        end: Text = (" until ", outage.end) if outage.end else " until further notice"
        more = f" There are {len(due) - _SHOWN} more." if number == _SHOWN < len(due) else ""
        headline = "Outage" if outage.start <= now else "Outage ahead"
        yield Notice(Tone.NOTE, headline, (f"{outage.id}: {outage.effect}, from ", outage.start, end, f".{more}"))


def estimate_notices(kept: KeptState | None, caller: Caller, now: datetime, units: GasUnits) -> Iterator[Notice]:
    """Yield notices of overruns and, except to a shipper, of sensors that are set aside or silent."""
    if kept is None or (estimate := kept.estimate) is None:
        return
    overruns = [one for one in estimate.overruns if caller.sees(one.delivery_id)]
    overruns.sort(key=lambda one: one.granted_kg_per_s - one.taken_kg_per_s)
    if overruns:
        worst = overruns[0]
        others = [f"delivery {one.delivery_id}" for one in overruns[1:]]
        taken = Amount(worst.taken_kg_per_s, units.flow)
        granted = Amount(worst.granted_kg_per_s, units.flow)
        more = f" So too at {joined_names(others)}." if others else ""
        details = f"Delivery {worst.delivery_id} took ", taken, " against ", granted, " on ", worst.time, f".{more}"
        yield Notice(Tone.WARNING, "More gas is taken than granted", details)
    if caller.is_shipper:
        return
    if aside := [f"the {sensor} ({estimate.sensors[sensor].status})" for sensor in estimate.set_aside]:
        yield Notice(Tone.WARNING, "Sensors set aside", f"The state is estimated without {joined_names(aside)}.")
    if estimate.reading_time and now - estimate.reading_time > _STALE:
        yield Notice(Tone.WARNING, "No recent readings", ("The state is simulated since ", estimate.reading_time, "."))


def estimate_facts(kept: KeptState | None, departure_pa: float | None, now: datetime) -> Iterator[Fact]:
    """Yield the age of the state estimate and its departure from the plan, if any reading has been used."""
    if kept and kept.estimate and (used := kept.estimate.reading_time):
        note: Text = "" if departure_pa is None else ("up to ", Amount(departure_pa, MARGIN), " from the plan")
        yield Fact("Estimate's age", duration_text(now - used), note)


def sensor_section(records: Mapping[Sensor, SensorHealth], state: State, units: GasUnits) -> Section:
    """Return the section on sensors and learned friction, as they stood at the newest cycle."""
    value_units = {Quantity.PRESSURE: PRESSURE, Quantity.FLOW: units.flow, Quantity.RATIO: RATIO}
    residual_units = value_units | {Quantity.PRESSURE: MARGIN}
    order = sorted(
        records,
        key=lambda sensor: (
            not is_set_aside(records[sensor]),
            list(Quantity).index(sensor.quantity),
            -abs(records[sensor].residual),
        ),
    )
    rows = []
    for sensor in order:
        record = records[sensor]
        name = str(sensor)
        status = Badge(Tone.WARNING, f"Set aside: {record.status}") if is_set_aside(record) else "used"
        value = Amount(record.value, value_units[sensor.quantity])
        residual = Amount(record.residual, residual_units[sensor.quantity], signed=True)
        rows.append(list[Text]([name[0].upper() + name[1:], status, record.time, value, residual]))
    blocks: list[Block] = [
        DataTable(["Sensor", "Status", "Read on", "Reading", "Residual"], rows, "At the newest cycle")
    ]
    if learned := sorted(state.friction_corrections.items(), key=lambda item: -abs(item[1] - 1)):
        changes: list[list[Text]] = [[pipe, Amount(factor - 1, PERCENT, signed=True)] for pipe, factor in learned]
        blocks.append(DataTable(["Pipe", "Against the network file"], changes, "Learned friction", shown=5))
    return Section("Sensors", blocks)
