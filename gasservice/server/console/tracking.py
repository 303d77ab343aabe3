"""What the console's status says of how the real network stands against the model."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from gasservice.operations.state.kept_state import KeptState
from gasservice.pages import Amount, Fact, Notice, Text, Tone
from gasservice.reports.wording import MARGIN, GasUnits, duration_text, joined_names
from gasservice.server.access.callers import Caller

_STALE = timedelta(hours=1.25)  # longer than from one hourly reading to the next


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
