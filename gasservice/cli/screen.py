"""`gasservice screen`: which failure would hurt most, and how likely a cut is."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta, tzinfo
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import options, report, terminal
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions, with_reading_options
from gasservice.errors import InputError

if TYPE_CHECKING:
    from gasservice.formats.results.screenings import ScreeningFolder
    from gasservice.operations.contingencies.cluster import Cluster
    from gasservice.screening.results import ScenarioResult, ScenarioStatus
    from gasservice.screening.scenarios import BaseCase, ScenarioSet

_MAX_WORKERS = 256
_ROWS_SHOWN = 10
_EXIT_INTERRUPTED = 130
_RESUME = "What is finished is kept. Run the same command again to resume."


@with_reading_options
def screen(
    reading: ReadingOptions,
    network: options.NetworkFile,
    forecast: options.ForecastFile,
    out: options.OutFolder,
    outages: options.OutagesFile = None,
    horizon: options.PlanHorizon = None,
    singles: Annotated[bool, typer.Option(help="Screen each compressor's outage and each supply's loss.")] = True,
    outage_start: Annotated[
        str | None, option("TIME", "When those outages begin: a time, or how long after the plan's start, such as 6h.")
    ] = None,
    outage_duration: Annotated[str | None, option("DURATION", "How long they last.  [default: for ever]")] = None,
    scenario_outages: Annotated[
        list[Path] | None,
        option("PATH", "A table of outages that make one scenario, or a folder of them. Repeatable."),
    ] = None,
    scenario_forecast: Annotated[
        list[Path] | None, option("PATH", "A forecast that makes one scenario, or a folder of them. Repeatable.")
    ] = None,
    ensemble: Annotated[int, option("N", "Add this many forecasts with random errors in the deliveries.")] = 0,
    seed: Annotated[int | None, option("N", "The seed of the random errors.  [default: 0]")] = None,
    error: Annotated[str | None, option("SHARE", "The errors' standard deviation.  [default: 5%]")] = None,
    correlation_time: Annotated[str | None, option("DURATION", "How long an error persists.  [default: 6h]")] = None,
    correlation: Annotated[
        str | None, option("SHARE", "The correlation between two deliveries' errors.  [default: 0.5]")
    ] = None,
    workers: Annotated[int | None, option("N", "Processes on this machine.  [default: one for each core]")] = None,
    cluster: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler, such as tcp://host:8786.")] = None,
    timeout: Annotated[str, option("DURATION", "The longest that one scenario's plan may take.")] = "10m",
    station_control: options.StationControl = None,
    segment_length_m: options.SegmentLength = None,
    config: options.ConfigFile = None,
    with_report: options.WithReport = True,
) -> None:
    """Plan for many scenarios, and rank them from the worst.

    By default they are every single compressor outage and supply loss, each lasting for ever, as a periodic day.
    Run it again with the same --out to resume. The exit code is 1 if the base plan is not verified, or if a scenario
    failed, timed out or was contradicted by simulation.
    """
    from gasservice import planning
    from gasservice.cli import screen_options
    from gasservice.formats.results.screening_inputs import InputsDigest
    from gasservice.formats.results.screenings import ScreeningFolder
    from gasservice.operations.contingencies.cluster import connected
    from gasservice.planning.request import end_of
    from gasservice.screening.scenarios import BaseCase, ScenarioSet
    from gasservice.server.configuration.loading import load_settings
    from gasservice.tables import parse_duration

    flags = {
        "planning.station_control": station_control,
        "planning.segment_length_m": segment_length_m,
        "time_zone": reading.time_zone,
    }
    with terminal.exit_on_bad_input(reading.in_units), ExitStack() as stack:
        settings = load_settings(config, flags)
        count = _worker_count(workers, cluster)
        time_limit = _timeout(timeout)
        errors = screen_options.error_model(ensemble, seed, error, correlation_time, correlation)
        model = reading.network(network)
        zone = settings.time_zone
        series = reading.series(forecast, model, zone, outages)
        terminal.warn((*model.warnings, *series.warnings), reading.in_units)
        span = options.parsed("--horizon", parse_duration, horizon)
        base = series.over(series.start, end_of(series.start, series.end - series.start if span is None else span))
        if not singles and (outage_start or outage_duration):
            raise InputError.at("--no-singles", "it leaves no outage for --outage-start or --outage-duration to time.")
        listed = screen_options.contingencies(model, base, outage_start, outage_duration, zone) if singles else []
        listed += screen_options.scenarios_from_files(
            reading, model, base, zone, scenario_outages or (), scenario_forecast or ()
        )
        if not (scenarios := ScenarioSet(listed, ensemble, errors)):
            raise InputError.at("--no-singles", "it leaves nothing to screen. Add a scenario, or an ensemble.")
        dask_cluster = stack.enter_context(connected(cluster)) if cluster is not None else None
        with terminal.solving(out, [forecast, outages], reading.in_units) as progress:
            digest = InputsDigest.of(model, base, settings.planning, scenarios)
            folder = stack.enter_context(closing(ScreeningFolder(out, digest)))
            base_plan = planning.plan(model, series, horizon=span, settings=settings.planning, progress=progress)
        terminal.warn(base_plan.warnings, reading.in_units)
        base_case = BaseCase(base, replace(settings.planning, time_limit=time_limit), base_plan)
        _evaluate_remaining(base_case, scenarios, folder, time_limit, dask_cluster or count)
        is_complete = _write_results(base_case, folder, out, reading, zone, with_report=with_report)
    if not is_complete:
        raise typer.Exit(terminal.NOT_VERIFIED)


def _worker_count(workers: int | None, cluster: str | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cluster is not None:
        raise InputError.at("--workers", "a cluster has its own workers. Give either this or --cluster.")
    if not 1 <= workers <= _MAX_WORKERS:
        raise InputError.at("--workers", f"it must be from 1 to the limit of {_MAX_WORKERS}, not {workers}.")
    return workers


def _timeout(text: str) -> timedelta:
    from gasservice.tables import parse_duration

    if timeout := options.parsed("--timeout", parse_duration, text):
        return timeout
    raise InputError.at("--timeout", "it must be longer than nothing, such as 10m.")


def _evaluate_remaining(
    base_case: "BaseCase",
    scenarios: "ScenarioSet",
    folder: "ScreeningFolder",
    timeout: timedelta,
    where: "Cluster | int",
) -> None:
    """Evaluate the scenarios that the folder does not have yet. `where` is a cluster, or a number of processes."""
    from gasservice.operations.contingencies.cluster import ClusterLostError
    from gasservice.operations.contingencies.evaluation import evaluate_locally

    if done := sum(1 for scenario in scenarios if folder.has(scenario.name)):
        typer.echo(f"Resuming: {done:,} of {len(scenarios):,} scenarios are already done.", err=True)
    waiting = (scenario for scenario in scenarios if not folder.has(scenario.name))
    try:
        if not isinstance(where, int) and not where.threads:
            terminal.warn(["the cluster has no workers yet. The run waits for one."])
        with terminal.progress_bar("scenarios", done, len(scenarios)) as advance:

            def record(result: "ScenarioResult") -> None:
                folder.add(result)
                advance()

            if isinstance(where, int):
                evaluate_locally(base_case, waiting, record, timeout, where)
            else:
                where.evaluate(base_case, waiting, record, timeout)
    except (KeyboardInterrupt, ClusterLostError) as stop:
        folder.write_table()
        is_lost = isinstance(stop, ClusterLostError)
        typer.echo(f"{'FAILED: the Dask scheduler was lost' if is_lost else 'Interrupted'}. {_RESUME}", err=True)
        raise typer.Exit(terminal.NOT_VERIFIED if is_lost else _EXIT_INTERRUPTED) from None


def _write_results(
    base_case: "BaseCase",
    folder: "ScreeningFolder",
    out: Path,
    reading: ReadingOptions,
    zone: tzinfo | None,
    *,
    with_report: bool,
) -> bool:
    """Write and print the results. Return True if the base plan is verified and every scenario was planned."""
    from gasservice.reports.screening import MAX_ROWS, screening_report
    from gasservice.screening.ensemble import hour_edges
    from gasservice.screening.probabilities import CutProbabilities
    from gasservice.screening.results import ScenarioStatus

    deliveries = [delivery.id for delivery in base_case.network.deliveries]
    probabilities = CutProbabilities.of(folder.results(), deliveries, hour_edges(base_case.forecast))
    counts = folder.finish(base_case, probabilities)
    worst = list(islice(folder.results(), MAX_ROWS))
    _print_result(base_case, worst[:_ROWS_SHOWN], counts, reading.in_units)
    terminal.print_rows([("written to", str(out))])
    if with_report:
        report.write(out, screening_report(base_case, worst, counts, probabilities), reading, zone)
    return base_case.plan.verified and counts[ScenarioStatus.PLANNED] == counts.total()


def _print_result(
    base_case: "BaseCase",
    worst: "Sequence[ScenarioResult]",
    counts: "Mapping[ScenarioStatus, int]",
    in_units: terminal.UnitConversion,
) -> None:
    base_cut = terminal.mass_text(base_case.plan.curtailed_kg)
    mark = " but provisional" if base_case.plan.provisional else ""
    typer.echo(in_units(f"The base plan is {base_case.plan.verdict}{mark}, and cuts " + base_cut + "."))
    by_status = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    typer.echo(f"Scenarios: {by_status}. Worst first:")
    terminal.print_rows([(f"{result.scenario} ", _result_text(result)) for result in worst], in_units)


def _result_text(result: "ScenarioResult") -> str:
    from gasservice.network.display import Message, joined, kilograms
    from gasservice.reports.screening import survival_text

    sentences = [f"{result.status.upper()}. {result.message}"] if result.message else []
    if cost := result.cost:
        firm = Message(" (", kilograms(cost.firm_curtailed_kg), " firm)") if cost.firm_curtailed_kg else ""
        cut = Message(kilograms(cost.curtailed_kg), firm) if cost.curtailed_kg else "nothing"
        sentences.append(Message(f"{cost.verdict}, cuts ", cut, "."))
    if survival := result.survival:
        sentences.append(f"Survives {survival_text(survival)}." if survival.limit else "Holds if nobody acts.")
    return joined(sentences)
