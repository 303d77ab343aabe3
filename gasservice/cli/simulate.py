"""`gasservice simulate`: following a schedule, from files to files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import options, report, terminal
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions, with_reading_options
from gasservice.errors import InputError

if TYPE_CHECKING:
    from gasservice.physics import Trajectory
    from gasservice.planning import Verification

_VIOLATIONS_SHOWN = 5


@with_reading_options
def simulate(
    reading: ReadingOptions,
    network: options.NetworkFile,
    schedule: Annotated[Path, option("FILE", "Flows, ratios or set points, slack pressures and valves: CSV or .xlsx.")],
    out: options.OutFolder,
    outages: options.OutagesFile = None,
    initial: Annotated[Path | None, option("STATE.json", "Start from this state, at its time.")] = None,
    periodic: Annotated[
        bool, typer.Option("--periodic", help="Repeat the schedule until the network settles.")
    ] = False,
    segment_length_m: options.SegmentLength = None,
    config: options.ConfigFile = None,
    with_report: options.WithReport = True,
) -> None:
    """Simulate a schedule, and report the limits that it breaks.

    It starts from the steady state of the first row, unless --initial or --periodic is given.
    The exit code is 0 whenever there is a physical solution, whether or not it holds the limits.
    In summary.json, verdict_reason tells a broken limit from no solution.
    """
    from gasservice import physics
    from gasservice.formats import read_state, write_simulation
    from gasservice.network.times import iso
    from gasservice.planning import verify
    from gasservice.reports import simulation_report

    with terminal.exit_on_bad_input(reading.in_units):
        if initial and periodic:
            raise InputError.at("--periodic", "a repeating schedule settles to its own state. Leave out --initial.")
        settings = reading.settings(config, {"planning.segment_length_m": segment_length_m})
        model = reading.network(network)
        series = reading.series(schedule, model, settings.time_zone, outages)
        state = read_state(initial, model) if initial else None
        warnings = list(map(str, (*model.warnings, *series.warnings)))
        if state and state.time < series.start:
            warnings.append(f"The state is from {iso(state.time)}, so the schedule's beginning is repeated from then.")
        terminal.warn(warnings, reading.in_units)
        # A state keeps its own segment length, unless the flag asks for another.
        length_m = segment_length_m if state else settings.planning.segment_length_m
        with terminal.solving(out, [schedule, initial], reading.in_units) as progress:
            trajectory = physics.simulate(
                model, series, initial=state, periodic=periodic, segment_length_m=length_m, progress=progress
            )
        verification = verify(trajectory, settings.planning)
        write_simulation(out, trajectory, verification, warnings=warnings)
        _print_result(trajectory, verification, out, reading.in_units)
        if with_report:
            report.write(
                out, simulation_report(trajectory, verification, warnings=warnings), reading, settings.time_zone
            )


def _print_result(
    trajectory: "Trajectory", verification: "Verification", out: Path, in_units: terminal.UnitConversion
) -> None:
    from gasservice.network.display import Message, SiAmount, kilograms
    from gasservice.network.times import iso

    broken = verification.violations
    first_line_pack = SiAmount(trajectory.line_pack_kg[0], "kg", ",.0f", show_unit=False)
    typer.echo(f"Simulated {iso(trajectory.schedule.start)} to {iso(trajectory.schedule.end)}: ", nl=False)
    typer.echo(
        f"{len(broken)} of the limits {'is' if len(broken) == 1 else 'are'} broken" if broken else "every limit holds"
    )
    terminal.print_rows(
        [
            ("compression", terminal.energy_text(trajectory.compression_energy_j)),
            ("pressures", terminal.margin_text(verification.least_margin_pa, verification.pressure_tolerance_pa)),
            ("line pack", Message("from ", first_line_pack, " to ", kilograms(trajectory.line_pack_kg[-1]))),
            *(("broken", Message("the ", violation)) for violation in broken[:_VIOLATIONS_SHOWN]),
            ("written to", str(out)),
        ],
        in_units,
    )
