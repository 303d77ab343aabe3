"""Times and amounts as a controller types them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Annotated

from gasservice.cli import options, terminal
from gasservice.cli.option_groups import with_options
from gasservice.cli.options import option
from gasservice.errors import InputError
from gasservice.tables import parse_duration
from gasservice.tables.times import in_utc, parse_written_time
from gasservice.v1 import gas_service_pb2 as pb

LAST_REVISION = 2**63 - 1  # the most that the contract's fields hold
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)")
_AMOUNT = re.compile(r"\s*(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(?P<unit>(?![,.]).*?)\s*")


@dataclass(frozen=True)
class WindowOptions:
    """The options that give a span of time. `with_window_options` gives them to a command."""

    start: Annotated[
        str | None,
        option("TIME", "A date and time, a time today such as 14:00, or one such as +2h.  [default: now]", "--from"),
    ] = None
    length: Annotated[str | None, option("DURATION", "How long it lasts, such as 3h.", "--for")] = None
    until: Annotated[str | None, option("TIME", "When it ends. A time of day is the first after the start.")] = None

    def span(self, now: datetime, zone: tzinfo | None) -> tuple[datetime | None, datetime | None]:
        """Return the start and the end, as far as they are given."""
        if self.length and self.until:
            raise InputError.at("--for", "give this or --until, and not both.")
        start = (
            None
            if self.start is None or self.start.strip().lower() == "now"
            else moment("--from", self.start, now, zone)
        )
        if length := options.parsed("--for", parse_duration, self.length):
            return start, (start or now) + length
        if length is not None:
            raise InputError.at("--for", "it must be longer than nothing.")
        return start, None if self.until is None else moment("--until", self.until, now, zone, after=start or now)


with_window_options = with_options("window", WindowOptions)


def moment(place: str, text: str, now: datetime, zone: tzinfo | None, *, after: datetime | None = None) -> datetime:
    """Return the instant in an argument. A time of day is today's, or the first `after` an instant."""
    spelled = text.strip().lower()
    try:
        if spelled == "now" or spelled.startswith("+"):
            return now if spelled == "now" else now + parse_duration(spelled[1:])
        if clock := _TIME_OF_DAY.fullmatch(spelled):
            local = (after or now).astimezone(zone or UTC).replace(tzinfo=None)
            written = datetime.combine(local.date(), time()) + timedelta(hours=int(clock[1]), minutes=int(clock[2]))
            if after and written <= local:
                written += timedelta(days=1)
        else:
            written = parse_written_time(text)
        if written.tzinfo is None and zone is None:
            terminal.warn([f"{place}: {text} is taken as UTC. For another zone, give --time-zone."])
        return in_utc(written, zone or UTC)
    except ValueError as error:
        raise InputError.at(place, f"{error} A time such as 14:00 or +2h will do too.") from None


def amount_in_si(flag: str, text: str | None, quantity: str, gas: pb.Gas) -> float | None:
    """Return an option such as "45 barg" in SI, or None if it was not given. `quantity` is power, pressure or flow."""
    if text is None:
        return None
    from gasservice.messages.networks import gas_from
    from gasservice.network.units import FLOW_UNITS, POWER_UNITS, PRESSURE_UNITS, find_unit, offered

    units = {"power": POWER_UNITS, "pressure": PRESSURE_UNITS, "flow": FLOW_UNITS}[quantity]
    found = _AMOUNT.fullmatch(text)
    if not found or not (unit := options.parsed(flag, lambda name: find_unit(name, units), found["unit"])):
        raise InputError.at(
            flag, f"it must be a number, with a point for decimals and no commas, and then {offered(units)}."
        )
    return unit.to_si(float(found["number"]), gas_from(gas))
