"""`gasservice simulate`: following a schedule, from files to files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import report, terminal
from gasservice.cli.reading import ReadingOptions, with_reading_options
from gasservice.errors import InputError

if TYPE_CHECKING:
    from gasservice.physics import Trajectory
    from gasservice.planning import Verification

_VIOLATIONS_SHOWN = 5


@with_reading_options
def simulate(
    reading: ReadingOptions,
    network: terminal.NetworkFile,
    schedule: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="Flows, ratios, slack pressures and valve positions: CSV or .xlsx.", readable=False
        ),
    ],
    out: terminal.OutFolder,
    outages: terminal.OutagesFile = None,
    initial: Annotated[
        Path | None, typer.Option(metavar="STATE.json", help="Start from this state, at its time.", readable=False)
    ] = None,
    periodic: Annotated[
        bool, typer.Option("--periodic", help="Repeat the schedule until the network settles.")
    ] = False,
    segment_length_m: terminal.SegmentLength = None,
    config: terminal.ConfigFile = None,
    with_report: report.Wanted = True,
) -> None:
    """Simulate a schedule, and report the limits that it breaks.

    It starts from the steady state of the first row, unless --initial or --periodic is given.
    The exit code is 0 whenever there is a physical solution, whether or not it holds the limits.
    """
    from gasservice import physics
    from gasservice.formats import read_state, write_simulation
    from gasservice.network.times import iso
    from gasservice.planning import verify
    from gasservice.reports import simulation_report

    with terminal.refusing_bad_input(reading.restate):
        if initial and periodic:
            raise InputError.at("--periodic", "a repeating schedule settles to its own state. Leave out --initial.")
        settings = reading.settings(config, {"planning.segment_length_m": segment_length_m})
        model = reading.network(network)
        series = reading.series(schedule, model, settings.time_zone, outages)
        state = read_state(initial, model) if initial else None
        warnings = list(map(str, (*model.warnings, *series.warnings)))
        if state and state.time < series.start:
            warnings.append(f"The state is from {iso(state.time)}, so the schedule's beginning is repeated from then.")
        terminal.warn(warnings, reading.restate)
        length_m = segment_length_m if state else settings.planning.segment_length_m
        with terminal.solving(out, [schedule, initial], reading.restate) as progress:
            run = physics.simulate(
                model, series, initial=state, periodic=periodic, segment_length_m=length_m, progress=progress
            )
        check = verify(run, settings.planning)
        write_simulation(out, run, check, warnings=warnings)
        _describe(run, check, out, reading.restate)
        if with_report:
            report.write(out, simulation_report(run, check, warnings=warnings), reading, settings.time_zone)


def _describe(run: "Trajectory", check: "Verification", out: Path, restate: terminal.Restate) -> None:
    from gasservice.network.times import iso

    broken = check.violations
    typer.echo(f"Simulated {iso(run.schedule.start)} to {iso(run.schedule.end)}: ", nl=False)
    typer.echo(
        f"{len(broken)} of the limits {'is' if len(broken) == 1 else 'are'} broken" if broken else "every limit holds"
    )
    terminal.show(
        [
            ("compression", f"{run.compression_energy_j / 3.6e9:,.1f} MWh"),
            ("pressures", terminal.margin_text(check.least_margin_pa, check.pressure_tolerance_pa)),
            ("line pack", f"from {run.line_pack_kg[0]:,.0f} to {run.line_pack_kg[-1]:,.0f} kg"),
            *(("broken", f"the {violation}") for violation in broken[:_VIOLATIONS_SHOWN]),
            ("written to", str(out)),
        ],
        restate,
    )
