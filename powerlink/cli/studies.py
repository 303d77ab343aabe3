"""The commands that run ahead of the clock, and write a report: adequacy, compare and demo."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gasservice.client import DEFAULT_ADDRESS, Credentials, options
from gasservice.tables import InputError
from powerlink.cli.arguments import (
    EXIT_INTERRUPTED,
    CouplingPath,
    duration_in,
    exit_codes,
    read_with_warnings,
)
from powerlink.outputs.folders import usable_folder
from powerlink.periods import DAY
from powerlink.service.own_service import ServiceFiles, study_service

if TYPE_CHECKING:
    from powerlink.inputs.coupling import Coupling

# Weather is not forecast further than this.
_LONGEST_STUDY = timedelta(days=31)

_Results = Annotated[Path, typer.Option(metavar="DIR", help="Where to write the figures, the report and the logs.")]
_Report = Annotated[bool, typer.Option("--report/--no-report", help="Whether to write report.html.")]


def _file(meaning: str) -> Any:
    return typer.Option(metavar="FILE", help=meaning, readable=False)


def adequacy(
    coupling_file: CouplingPath,
    address: options.Address = DEFAULT_ADDRESS,
    network: Annotated[Path | None, _file("Start a service of its own, on this gas network.")] = None,
    forecast: Annotated[Path | None, _file("That service's other gas demands. The days begin where it does.")] = None,
    config: Annotated[Path | None, _file("That service's settings, as for gasservice serve.")] = None,
    duration: Annotated[str, typer.Option("--duration", metavar="DURATION", help="How far to look ahead.")] = "7d",
    every: Annotated[str, typer.Option(metavar="DURATION", help="The longest time between negotiations.")] = "1d",
    later_period: Annotated[
        str, typer.Option(metavar="DURATION", help="The dispatch period after the first day. Longer ones hide peaks.")
    ] = "3h",
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Start from the states and stocks that a run keeps here.")
    ] = None,
    out: _Results = Path("out/adequacy"),
    report: _Report = True,
    token_file: options.TokenFile = None,
    ca_file: options.CaFile = None,
    certificate_file: options.CertificateFile = None,
    key_file: options.KeyFile = None,
    insecure: options.Insecure = False,
) -> None:
    """Find out whether the grid gets through the coming days: unserved energy, gas cut and fuel left for each.

    Asks the running services what-if questions, which change nothing. With --network, --forecast or --config it starts
    a service of its own instead. Exit codes: 0 answered, yes or no; 1 no service, or no dispatch; 2 bad input.
    """
    span, step = _positive("--duration", duration), _positive("--every", every)
    if span > _LONGEST_STUDY:
        raise typer.BadParameter(f"it must be at most {_LONGEST_STUDY.days}d.", param_hint="--duration")
    if DAY % (period := _positive("--later-period", later_period)):
        raise typer.BadParameter("it must divide a day, as 1h and 3h do.", param_hint="--later-period")
    files = ServiceFiles(network, forecast, config)
    with exit_codes(when_stopped=EXIT_INTERRUPTED), ExitStack() as stack:
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)
        usable_folder(out)
        service = stack.enter_context(study_service(files, out)) if files.are_given else None

        from powerlink.adequacy.study import AdequacyStudy, StudySettings
        from powerlink.adequacy.terminal import run_study
        from powerlink.negotiation.loop import DEFAULT_PATIENCE
        from powerlink.service.services import GasServices, linked

        coupling = read_with_warnings(coupling_file)
        if step < coupling.settings.period:
            raise InputError.at("--every", "it must be at least the coupling file's period.")
        if service:
            coupling, address, credentials = _on_own_service(coupling), service.address(), Credentials()
        services = GasServices(coupling, stack.enter_context(linked(coupling, address, credentials, DEFAULT_PATIENCE)))
        study = AdequacyStudy(coupling, services, StudySettings(span, step, period, state_dir))
        run_study(f"Adequacy of {coupling_file.name}", study, out, report=report)


def compare(
    coupling_file: CouplingPath,
    network: Annotated[Path | None, _file("The gas network.  [default: the 24-pipe example]")] = None,
    forecast: Annotated[Path | None, _file("The other gas demands. The days begin where it does.")] = None,
    config: Annotated[Path | None, _file("Settings, as for gasservice serve.")] = None,
    duration: Annotated[str, typer.Option("--duration", metavar="DURATION", help="How long to run.")] = "24h",
    out: _Results = Path("out/compare"),
    report: _Report = True,
) -> None:
    """Run a day three ways: uncoordinated, under steady-state caps, and coordinated.

    Starts its own gas service, on a stepped clock. Exit codes: 0 done; 1 no service, or no dispatch; 2 bad input.
    """
    span = _positive("--duration", duration)
    with exit_codes(when_stopped=EXIT_INTERRUPTED):
        from powerlink.compare.terminal import ComparisonCase, run_comparison

        case = ComparisonCase(
            f"{coupling_file.name}, three ways", _on_own_service(read_with_warnings(coupling_file)), span
        )
        with study_service(ServiceFiles(network, forecast, config), out) as service:
            run_comparison(case, service, out, report=report)


def demo(out: _Results = Path("out/demo"), report: _Report = True) -> None:
    """Co-simulate a winter day on which the pipeline runs short, and show what coordination is worth.

    Starts its own gas service, and runs the IEEE 24-bus system on the 24-pipe network for 24 hours, three ways.
    It takes a little over a minute.
    """
    with exit_codes(when_stopped=EXIT_INTERRUPTED), study_service(ServiceFiles(), out) as service:
        from powerlink.compare.terminal import run_comparison
        from powerlink.demo.winter_day import winter_day

        run_comparison(winter_day(), service, out, report=report)


def _positive(flag: str, text: str) -> timedelta:
    if not (length := duration_in(flag, text)):
        raise typer.BadParameter("it must be more than zero.", param_hint=flag)
    return length


def _on_own_service(coupling: "Coupling") -> "Coupling":
    """Return a coupling whose one pipeline has no address of its own. Raise InputError if it has several."""
    if len(coupling.pipelines) > 1:
        message = (
            "a service that is started here is one pipeline. For several, run their services and use adequacy or run."
        )
        raise InputError.at(f"{coupling.files.path}, pipeline", message)
    return replace(coupling, pipelines=(replace(coupling.pipelines[0], entry=None),))
