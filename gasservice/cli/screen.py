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

from gasservice.cli import report, terminal
from gasservice.cli.reading import ReadingOptions, option, with_reading_options
from gasservice.errors import InputError

if TYPE_CHECKING:
    from gasservice.formats.results.screenings import ScreeningFolder
    from gasservice.operations.cluster import Cluster
    from gasservice.screening.results import ScenarioResult, ScenarioStatus
    from gasservice.screening.scenarios import BaseCase, ScenarioSet

_MAX_WORKERS = 256
_ROWS_SHOWN = 10
_INTERRUPTED = 130
_RESUME = "What is finished is kept. Run the same command again to resume."


@with_reading_options
def screen(
    reading: ReadingOptions,
    network: terminal.NetworkFile,
    forecast: terminal.ForecastFile,
    out: terminal.OutFolder,
    outages: terminal.OutagesFile = None,
    horizon: Annotated[str | None, option("DURATION", "Such as 24h.  [default: to the forecast's end]")] = None,
    singles: Annotated[bool, typer.Option(help="Screen each compressor's outage and each supply's loss.")] = True,
    outage_start: Annotated[
        str | None, option("TIME", "When those begin: a time, or how long after the plan's start, such as 6h.")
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
    seed: Annotated[int | None, option("N", "Of those errors.  [default: 0]")] = None,
    error: Annotated[str | None, option("SHARE", "Their standard deviation.  [default: 5%]")] = None,
    correlation_time: Annotated[str | None, option("DURATION", "How long an error persists.  [default: 6h]")] = None,
    correlation: Annotated[str | None, option("SHARE", "Between two deliveries' errors.  [default: 0.5]")] = None,
    workers: Annotated[int | None, option("N", "Processes on this machine.  [default: one for each core]")] = None,
    cluster: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler, such as tcp://host:8786.")] = None,
    timeout: Annotated[str, option("DURATION", "The longest that one scenario's plan may take.")] = "10m",
    segment_length_m: terminal.SegmentLength = None,
    config: terminal.ConfigFile = None,
    with_report: report.Wanted = True,
) -> None:
    """Plan for many scenarios, and rank them from the worst.

    By default they are every single compressor outage and supply loss, each lasting for ever, as a periodic day.
    Run it again with the same --out to resume. The exit code is 1 if the base plan is not verified, or if a scenario
    failed, timed out or was contradicted by simulation.
    """
    from gasservice import planning
    from gasservice.cli import screen_options
    from gasservice.formats.results.screenings import ScreeningFolder, inputs_digest
    from gasservice.operations.cluster import connected
    from gasservice.planning.planner import end_of
    from gasservice.screening.scenarios import BaseCase, ScenarioSet
    from gasservice.server.configuration.loading import load_settings
    from gasservice.tables import parse_duration

    flags = {"planning.segment_length_m": segment_length_m, "time_zone": reading.time_zone}
    with terminal.refusing_bad_input(reading.restate), ExitStack() as stack:
        settings, count, patience = load_settings(config, flags), _worker_count(workers, cluster), _timeout(timeout)
        errors = screen_options.error_model(ensemble, seed, error, correlation_time, correlation)
        model, zone = reading.network(network), settings.time_zone
        series = reading.series(forecast, model, zone, outages)
        terminal.warn((*model.warnings, *series.warnings), reading.restate)
        span = terminal.parsed("--horizon", parse_duration, horizon)
        base = series.over(series.start, end_of(series.start, series.end - series.start if span is None else span))
        if not singles and (outage_start or outage_duration):
            raise InputError.at("--no-singles", "it leaves no outage for --outage-start or --outage-duration to time.")
        listed = screen_options.timed_failures(model, base, outage_start, outage_duration, zone) if singles else []
        listed += screen_options.own_scenarios(
            reading, model, base, zone, scenario_outages or (), scenario_forecast or ()
        )
        if not (scenarios := ScenarioSet(listed, ensemble, errors)):
            raise InputError.at("--no-singles", "it leaves nothing to screen. Add a scenario, or an ensemble.")
        elsewhere = stack.enter_context(connected(cluster)) if cluster is not None else None
        with terminal.solving(out, [forecast, outages], reading.restate) as progress:
            digest = inputs_digest(model, base, settings.planning, scenarios)
            folder = stack.enter_context(closing(ScreeningFolder(out, digest)))
            made = planning.plan(model, series, horizon=span, settings=settings.planning, progress=progress)
        terminal.warn(made.warnings, reading.restate)
        baseline = BaseCase(base, replace(settings.planning, time_limit=patience), made)
        _examine(baseline, scenarios, folder, patience, elsewhere or count)
        is_sound = _conclude(baseline, folder, out, reading, zone, with_report=with_report)
    if not is_sound:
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

    if timeout := terminal.parsed("--timeout", parse_duration, text):
        return timeout
    raise InputError.at("--timeout", "it must be longer than nothing, such as 10m.")


def _examine(
    baseline: "BaseCase",
    scenarios: "ScenarioSet",
    folder: "ScreeningFolder",
    timeout: timedelta,
    where: "Cluster | int",
) -> None:
    """Those that the folder does not have yet, on a cluster or on so many processes."""
    from gasservice.operations.cluster import ClusterLostError
    from gasservice.operations.examination import examine_here

    if done := sum(folder.has(scenario.name) for scenario in scenarios):
        typer.echo(f"Resuming: {done:,} of {len(scenarios):,} scenarios are already done.", err=True)
    waiting = (scenario for scenario in scenarios if not folder.has(scenario.name))
    try:
        if not isinstance(where, int) and not where.threads:
            terminal.warn(["the cluster has no workers yet. The run waits for one."])
        with terminal.counting("scenarios", done, len(scenarios)) as advance:

            def record(finding: "ScenarioResult") -> None:
                folder.add(finding)
                advance()

            if isinstance(where, int):
                examine_here(baseline, waiting, record, timeout, where)
            else:
                where.examine(baseline, waiting, record, timeout)
    except (KeyboardInterrupt, ClusterLostError) as stop:
        folder.write_table()
        is_lost = isinstance(stop, ClusterLostError)
        typer.echo(f"{'FAILED: the Dask scheduler was lost' if is_lost else 'Interrupted'}. {_RESUME}", err=True)
        raise typer.Exit(terminal.NOT_VERIFIED if is_lost else _INTERRUPTED) from None


def _conclude(
    baseline: "BaseCase",
    folder: "ScreeningFolder",
    out: Path,
    reading: ReadingOptions,
    zone: tzinfo | None,
    *,
    with_report: bool,
) -> bool:
    """Whether the base plan is verified, and every scenario planned."""
    from gasservice.reports.screening import MAX_ROWS, screening_report
    from gasservice.screening.ensemble import hour_edges
    from gasservice.screening.probabilities import CutProbabilities
    from gasservice.screening.results import ScenarioStatus

    deliveries = [delivery.id for delivery in baseline.network.deliveries]
    odds = CutProbabilities.of(folder.results(), deliveries, hour_edges(baseline.forecast))
    counts, worst = folder.finish(baseline, odds), list(islice(folder.results(), MAX_ROWS))
    _describe(baseline, worst[:_ROWS_SHOWN], counts, reading.restate)
    terminal.show([("written to", str(out))])
    if with_report:
        report.write(out, screening_report(baseline, worst, counts, odds), reading, zone)
    return baseline.plan.verified and counts[ScenarioStatus.PLANNED] == counts.total()


def _describe(
    baseline: "BaseCase",
    worst: "Sequence[ScenarioResult]",
    counts: "Mapping[ScenarioStatus, int]",
    restate: terminal.Restate,
) -> None:
    typer.echo(restate(f"The base plan is {baseline.plan.verdict}, and cuts {baseline.plan.curtailed_kg:,.0f} kg."))
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    typer.echo(f"Scenarios: {tally}. Worst first:")
    terminal.show([(f"{finding.scenario} ", _in_words(finding)) for finding in worst], restate)


def _in_words(finding: "ScenarioResult") -> str:
    from gasservice.reports.screening import survival_text

    parts = [f"{finding.status.upper()}. {finding.message}"] if finding.message else []
    if cost := finding.cost:
        firm = f" ({cost.firm_curtailed_kg:,.0f} kg firm)" if cost.firm_curtailed_kg else ""
        parts.append(
            f"{cost.verdict}, cuts " + (f"{cost.curtailed_kg:,.0f} kg{firm}." if cost.curtailed_kg else "nothing.")
        )
    if survival := finding.survival:
        parts.append(f"Survives {survival_text(survival)}." if survival.limit else "Holds if nobody acts.")
    return " ".join(parts)
