"""Amounts and times as a controller reads them: in metric or US units, and on the operator's clock."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Self

from gasservice.cli import options
from gasservice.client import Connection
from gasservice.tables import parse_zone
from gasservice.v1 import gas_service_pb2 as pb

_ISO_TIME = re.compile(r'\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?Z(?!")')  # not in a quoted id, which may be typed back
_FIRST_CALL_TIMEOUT_S = 10.0  # a health check that runs `status` must soon learn of a frozen service
_BAR_PA = 1e5
_MW_W = 1e6


@dataclass(frozen=True)
class Wording:
    """Words the figures of one service. `zone` is None if neither the user nor the service has named one."""

    network: pb.Network
    zone: tzinfo | None
    us_units: bool

    @classmethod
    def of(cls, connection: Connection, zone: tzinfo | str | None, units: str | None) -> Self:
        """Return the wording that the options ask for. With no zone, it is the service's."""
        us_units = options.is_us_units(units)
        given = options.parsed("--time-zone", parse_zone, zone) if isinstance(zone, str) else zone
        network = connection.stub.GetNetwork(pb.GetNetworkRequest(), timeout=_FIRST_CALL_TIMEOUT_S).network
        name = None if given else connection.state().time_zone
        return cls(network, parse_zone(name) if name else given, us_units)

    def time(self, iso_time: str) -> str:
        """Return a time to the minute, with the zone that tells the two hours apart when the clocks go back."""
        local = datetime.fromisoformat(iso_time).astimezone(self.zone or UTC)
        return f"{local:%a} {local.day} {local:%b %H:%M %Z}"

    def message(self, text: str) -> str:
        """Return a sentence of the service's with its times on the operator's clock, and no control characters."""
        printable = "".join(character if character.isprintable() else " " for character in text)
        return _ISO_TIME.sub(self._time_in_message, printable) if self.zone else printable

    def mass(self, mass_kg: float) -> str:
        return self._in_us_units(mass_kg, "kg") or f"{round(mass_kg):,} kg"

    def flow(self, flow_kg_per_s: float) -> str:
        return self._in_us_units(flow_kg_per_s, "kg/s") or f"{flow_kg_per_s:,.1f} kg/s"

    def power(self, power_w: float) -> str:
        return self._in_us_units(power_w, "W") or f"{power_w / _MW_W:,.2f} MW"

    def pressure(self, pressure_pa: float) -> str:
        """Return an absolute pressure."""
        return self._in_us_units(pressure_pa, "Pa") or f"{pressure_pa / _BAR_PA:.2f} bara"

    def margin(self, difference_pa: float, spec: str) -> str:
        """Return a difference of pressures, whose number in kPa is written by `spec`."""
        return self._in_us_units(difference_pa / 1e3, "kPa") or f"{difference_pa / 1e3:{spec}} kPa"

    def _time_in_message(self, found: re.Match[str]) -> str:
        try:
            return self.time(found[0])
        except (ValueError, OverflowError):  # a name that only looks like a time
            return found[0]

    def _in_us_units(self, value: float, unit: str) -> str | None:
        """Return an amount in US units, if those are wanted. Only then is the model imported, which is slow."""
        if not self.us_units:
            return None
        from gasservice.messages.networks import gas_from
        from gasservice.network.display import SiAmount

        return SiAmount(value, unit, ".3f").in_us_units(gas_from(self.network.gas))
