"""`gasservice convert`: any network, as spreadsheets."""

from pathlib import Path
from typing import Annotated

import typer

from gasservice.cli import options, terminal
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions


def convert(
    network: options.NetworkFile,
    out: Annotated[Path, option("FILE.xlsx|DIR", "A new workbook, or a new or empty folder for CSV files.")],
    network_settings: Annotated[
        Path | None, option("FILE", "Settings to write into the tables.  [default: NAME.settings.toml beside it]")
    ] = None,
    units: Annotated[str | None, option("metric|us", "The units of the tables.  [default: metric]")] = None,
) -> None:
    """Write a network as spreadsheets, with a table for each kind of component.

    The tables give the very same network, with its settings applied. They have every column, so they are also a
    template. Nothing is ever overwritten.
    """
    from gasservice.formats.networks.settings_file import settings_beside
    from gasservice.formats.networks.spreadsheets.writer import write_spreadsheets

    reading = ReadingOptions(network_settings=network_settings, units=units)
    with terminal.exit_on_bad_input(reading.in_units):
        model = reading.network(network)
        terminal.warn(model.warnings, reading.in_units)
        write_spreadsheets(out, model, us_units=reading.wants_us_units)
    if overriding := settings_beside(out):
        terminal.warn([f"{overriding}: by its name it applies to {out} too, and overrides the tables. Rename either."])
    typer.echo(f"Network {model.name} is written to {out}")
