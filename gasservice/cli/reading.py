"""The options of every command that reads a network and a series file, and reading by them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gasservice.cli import options
from gasservice.cli.option_groups import with_options
from gasservice.cli.options import option

if TYPE_CHECKING:
    from gasservice.formats import SeriesHints
    from gasservice.network import Gas, Network, SeriesSet
    from gasservice.server.configuration.settings import ServiceSettings


@dataclass
class ReadingOptions:
    """The options that say how files are read, one in each field. `with_reading_options` gives them to a command."""

    network_settings: Annotated[
        Path | None, option("FILE", "What the network's format lacks.  [default: NAME.settings.toml beside it]")
    ] = None
    time_zone: options.TimeZone = None
    day_start: Annotated[
        str | None, option("HH:MM", "When a gas day, or a date with no time of day, begins.  [default: 00:00]")
    ] = None
    date_order: Annotated[str | None, option("day-first|month-first", "How to read 03/04/2027.")] = None
    repeated_hour: Annotated[
        str | None, option("first|second|in-order", "Which hour a local time means when the clocks go back.")
    ] = None
    decimal_mark: Annotated[str | None, option("point|comma", "How to read 1,234 and 1.234.")] = None
    flow_unit: Annotated[str | None, option("UNIT", "The unit of flows that have none, such as kg/s or Dth/h.")] = None
    pressure_unit: Annotated[
        str | None, option("UNIT", "The unit of pressures that have none, such as bar or psig.")
    ] = None
    empty_cells: Annotated[
        str | None, option("skip|zero", "Bridge an empty cell from the rows around it, or read it as 0.")
    ] = None
    duplicates: Annotated[str | None, option("first|last", "Which of two values for one time to keep.")] = None
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook that has several.")] = None
    mapping: Annotated[
        Path | None, option("FILE", "Says what an export's columns are, and ties its names to components.")
    ] = None
    units: Annotated[
        str | None, option("metric|us", "The units of results and messages. Files stay in SI.  [default: metric]")
    ] = None

    def __post_init__(self) -> None:
        self._gas: Gas | None = None

    def settings(self, config: Path | None, flags: Mapping[str, object]) -> "ServiceSettings":
        """Return the settings, with these options among the flags. Options that were not given take their values."""
        from gasservice.server.configuration.loading import load_settings

        own = {name if name == "time_zone" else f"reading.{name}": value for name, value in asdict(self).items()}
        settings = load_settings(config, {**flags, **own})
        vars(self).update(settings.reading)
        return settings

    def network(self, path: Path) -> "Network":
        """Read a network, and remember its gas for `in_units`."""
        from gasservice.formats import read_network

        options.is_us_units(self.units)  # so that a slip is refused before any work
        network = read_network(path, settings=self.network_settings)
        self._gas = network.gas
        return network

    def series(self, path: Path, network: "Network", zone: tzinfo | None, outages: Path | None = None) -> "SeriesSet":
        """Read a series file and any outages. `zone` is the parsed time zone, which the settings may also give."""
        from gasservice.formats import read_outages, read_series

        series = read_series(path, network, zone=zone, hints=self.hints())
        if outages is None:
            return series
        file = read_outages(outages, network, zone=zone, hints=self.hints())
        warnings = (*series.warnings, *file.warnings, *file.span_warnings(series.start, series.end))
        return replace(series, outages=(*series.outages, *file.outages), warnings=warnings)

    def hints(self) -> "SeriesHints":
        """Return the options that settle what is ambiguous in a table."""
        from gasservice.formats import SeriesHints

        return SeriesHints.of(self)

    @property
    def wants_us_units(self) -> bool:
        return (self.units or "").lower() == "us"

    def in_units(self, text: str) -> str:
        """Return a message in the units that were asked for. Masses and flows stay in SI until the network is read."""
        if not self.wants_us_units:
            return text
        from gasservice.network.display import in_us_units

        return in_us_units(text, self._gas)


with_reading_options = with_options("reading", ReadingOptions)
