"""`powerlink check`: what the input files hold, and all that is wrong with them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from gasservice.client import Credentials
from gasservice.errors import InputError, Problem, Severity, listed
from powerlink.cli.arguments import parse_start
from powerlink.dispatch.ac_check import AcCheck, AcViolation
from powerlink.dispatch.caps import Caps, HeatingValues
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import Dispatch, PeriodDispatch
from powerlink.errors import DispatchError, ServiceError, sentence
from powerlink.grid.files import is_grid
from powerlink.grid.inventories import Tank
from powerlink.grid.units import W_PER_MW
from powerlink.inputs.coupling import Coupling, coupling_of, uncoupled_problem
from powerlink.inputs.coupling_file import CouplingFile, read_coupling_file
from powerlink.outputs.text import counted
from powerlink.periods import DAY, HOUR, Period, iso, periods_covering
from powerlink.service.services import PLACEHOLDER_HEATING_VALUE, PipelineLink, heating_values_of, linked

_SERVICE_PLACE = "--address"  # the place of a problem with the service itself


@dataclass(frozen=True)
class CheckResult:
    """The problems that a check found, and a summary of the inputs under the keys of `--json`."""

    problems: Sequence[Problem]
    summary: dict[str, Any] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return not self._errors

    @property
    def only_the_service_failed(self) -> bool:
        return all(problem.place == _SERVICE_PLACE for problem in self._errors)

    @property
    def _errors(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.severity is Severity.ERROR]

    def as_json(self) -> str:
        problems = [{"place": each.place, "message": each.message, "severity": each.severity} for each in self.problems]
        return json.dumps({"ok": self.ok, **self.summary, "problems": problems}, indent=2)

    def as_text(self, *, list_units: bool) -> str:
        lines = list(_summary_lines(self.summary, list_units)) if self.summary else []
        lines += (f"{each.severity}: {each}" for each in sorted(self.problems, key=lambda each: each.severity))
        counts = {"error": len(self._errors), "warning": len(self.problems) - len(self._errors)}
        found = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
        return "\n".join([*lines, f"Found {found}." if found else "No problems found."])


def check_inputs(path: Path, address: str | None, credentials: Credentials, start: str | None = None) -> CheckResult:
    """Read the inputs, check them against the services, and try a dispatch with no caps.

    Args:
        path: A coupling file, or a grid by itself.
        address: The address of a pipeline that has none of its own. With None, no service is called.
        credentials: The credentials for that address.
        start: When the dispatch begins, or how long from now, as it was typed.
            None is the services' time, or without them, today.
    """
    file = None
    try:
        file = CouplingFile(grid=path.name) if is_grid(path) else read_coupling_file(path)
        coupling = coupling_of(file, path)
    except InputError as error:
        return CheckResult(error.problems, _bare_summary(file, path) if file else {})
    problems = list(coupling.warnings)
    summary = _summary(coupling)
    span = Period.around(datetime.now(UTC), DAY)
    heating_values: HeatingValues = dict.fromkeys(coupling.deliveries, PLACEHOLDER_HEATING_VALUE)
    now = datetime.now(UTC)
    if not coupling.deliveries:
        problems.append(uncoupled_problem(path, Severity.WARNING))
    elif address:
        links = _opened_links(coupling, address, credentials, problems)
        if clients := [link.client for link in links if link.client.is_open]:
            now = max(client.now() for client in clients)
            span = Period(now, now + min(client.horizon for client in clients))
            heating_values = heating_values_of(links, {})
        if len(clients) == len(coupling.pipelines):
            summary["gas_network"] = ", ".join(client.network.name for client in clients)
    if start is not None:
        begin = parse_start(start, file.time_zone or UTC)
        span = span.shifted((now + begin if isinstance(begin, timedelta) else begin) - span.start)
    problems += [Problem(str(path), each, Severity.WARNING) for each in coupling.profiles.expiry_warnings(span.start)]
    return _with_trial(CheckResult(problems, summary), coupling, span, heating_values)


def _bare_summary(file: CouplingFile, path: Path) -> dict[str, Any]:
    """Return the summary of a file's grid alone, whose list of units helps to put its other keys right."""
    try:
        return _summary(coupling_of(CouplingFile(grid=file.grid), path))
    except InputError:
        return {}


def _opened_links(
    coupling: Coupling, address: str, credentials: Credentials, problems: list[Problem]
) -> list[PipelineLink]:
    try:
        with linked(coupling, address, credentials, patience=timedelta(0)) as links:
            for link in links:
                try:
                    link.client.open()
                    problems += link.problems(coupling)
                except ServiceError as error:
                    remedy = "To check the files alone, give --offline."
                    problems.append(Problem(_SERVICE_PLACE, f"{sentence(str(error))} {remedy}"))
            return links
    except InputError as error:  # a pipeline's token or certificate
        problems += error.problems
        return []


def _with_trial(result: CheckResult, coupling: Coupling, span: Period, heating_values: HeatingValues) -> CheckResult:
    place = str(coupling.files.path)
    try:
        request = DispatchRequest.over(coupling, periods_covering(span, coupling.settings.period), {}, now=span.start)
        dispatch = Dispatcher(coupling, heating_values).dispatch(request, Caps())
    except DispatchError as error:
        return CheckResult([*result.problems, Problem(place, str(error))], result.summary)
    peak = max(dispatch, key=lambda each: each.load_mw)
    violations = AcCheck(coupling, by_status=True).violations(peak) if coupling.settings.ac_check != "off" else []
    warnings = [*_shortage_warnings(dispatch), *_ac_warnings(coupling, violations)]
    trial = _trial_summary(dispatch, with_gas="gas_network" in result.summary)
    trial["stopped_voltage_support"] = _stopped_voltage_support(coupling, peak, violations)
    problems = [*result.problems, *(Problem(place, warning, Severity.WARNING) for warning in warnings)]
    return CheckResult(problems, result.summary | {"trial": trial})


def _shortage_warnings(dispatch: Dispatch) -> Iterator[str]:
    if (worst := max(dispatch, key=lambda each: each.unserved_mw)).unserved_mw:
        yield f"even with no gas limits, the grid sheds {worst.unserved_mw:,.1f} MW at {iso(worst.period.start)}."
    if (worst := max(dispatch, key=lambda each: each.reserve_shortfall_mw)).reserve_shortfall_mw:
        yield f"the reserve is {worst.reserve_shortfall_mw:,.1f} MW short at {iso(worst.period.start)}."


def _ac_warnings(coupling: Coupling, violations: Sequence[AcViolation]) -> Iterator[str]:
    for first in violations[:1]:
        more = f", and {len(violations) - 1:,} more limits break" if violations[1:] else ""
        table, _, row = first.element.partition(":")
        name = coupling.grid.net[table].name[int(row)] if first.kind == "loading" else None
        named = f" {first.element} is {name}." if isinstance(name, str) and name else ""
        yield f"at the peak load, {first}{more}.{named}"


def _stopped_voltage_support(coupling: Coupling, peak: PeriodDispatch, by_status: Sequence[AcViolation]) -> list[str]:
    """Return the units that the dispatch stops, if limits that hold by the file's statuses then break.

    They are those at the buses whose voltage fails, if any are there.
    """
    stopped = [unit for unit in coupling.units if not peak.units[unit.id].on]
    if not stopped or coupling.settings.ac_check == "off":
        return []
    broken = {one.element for one in AcCheck(coupling).violations(peak)} - {one.element for one in by_status}
    nearest = [unit for unit in stopped if f"bus:{unit.bus}" in broken]
    return [str(unit.id) for unit in nearest or stopped] if broken else []


def _summary(coupling: Coupling) -> dict[str, Any]:
    units = [
        {
            "table": unit.id.table,
            "index": unit.id.row,
            "name": unit.name,
            "bus": unit.bus,
            "min_mw": unit.min_mw,
            "max_mw": unit.max_mw,
            "delivery": unit.gas.delivery_id if unit.gas else None,
        }
        for unit in coupling.units
    ]
    return {
        "buses": len(coupling.grid.dc.nodes),
        "branches": len(coupling.grid.dc.ratings_mw),
        "loads": coupling.grid.customer_loads,
        "deliveries": list(coupling.deliveries),
        "compressors": list(coupling.compressors),
        "units": units,
        "flexible": [str(each.id) for each in coupling.grid.flexible],
        "contingencies": len(coupling.grid.contingencies),
        "tanks": [_tank_summary(coupling, tank) for tank in coupling.tanks],
    }


def _tank_summary(coupling: Coupling, tank: Tank) -> dict[str, Any]:
    draws_mw = [unit.fuel_w(unit.max_mw) / W_PER_MW for unit in coupling.units if unit.draws_on(tank.name)]
    stock = tank.inventory.initial
    return {
        "name": tank.name,
        "measure": tank.inventory.measure,
        "stock": stock,
        "units": len(draws_mw),
        "full_load_hours": round(stock * tank.heat_mwh / sum(draws_mw), 3) if draws_mw else None,
    }


def _trial_summary(dispatch: Dispatch, *, with_gas: bool) -> dict[str, Any]:
    hours = dispatch[0].period.length / HOUR
    names = dispatch[0].gas_kg_per_s if with_gas else ()
    return {
        "start": iso(dispatch[0].period.start),
        "end": iso(dispatch[-1].period.end),
        "peak_load_mw": round(max(each.load_mw for each in dispatch), 3),
        "load_mwh": round(sum(each.load_mw * hours for each in dispatch), 3),
        "power_cost": round(sum(each.cost_per_h * hours + each.startup_cost for each in dispatch), 2),
        "peak_gas_kg_per_s": {name: round(max(each.gas_kg_per_s[name] for each in dispatch), 3) for name in names},
    }


def _summary_lines(summary: dict[str, Any], list_units: bool) -> Iterator[str]:
    units = summary["units"]
    trial = summary.get("trial")
    yield f"Grid of {summary['buses']:,} buses, {summary['branches']:,} branches and {len(units):,} units"
    for unit in units if list_units else ():
        name = f"{unit['table']}:{unit['index']}"
        span = f"{unit['min_mw']:,.6g} to {unit['max_mw']:,.6g} MW"
        gas = "" if unit["delivery"] is None else f"delivery {unit['delivery']}"
        yield f"  {name:<14}bus {unit['bus']:<8}{span:<22}{gas:<16}{unit['name']}".rstrip()
    if summary["flexible"]:
        yield f"  also dispatched     {listed(summary['flexible'])}"
    if summary["contingencies"]:
        yield f"  contingencies       {summary['contingencies']:,}"
    if summary["deliveries"]:
        yield f"Gas from {summary['gas_network']}" if "gas_network" in summary else "Gas"
    for name in summary["deliveries"]:
        behind = [unit["max_mw"] for unit in units if unit["delivery"] == name]
        peak = trial and trial["peak_gas_kg_per_s"].get(name)
        draw = "" if peak is None else f", drawing up to {peak:,.1f} kg/s"
        yield f"  delivery {name:<10} {sum(behind):,.0f} MW in {counted(len(behind), 'unit')}{draw}"
    for tank in summary["tanks"]:
        held = f"{tank['stock']:,.0f} {tank['measure']}"
        lasts = f", which lasts {tank['full_load_hours']:,.1f} h at full output" if tank["full_load_hours"] else ""
        yield f"Tank {tank['name']} holds {held} for {counted(tank['units'], 'unit')}{lasts}"
    if trial:
        yield f"Dispatch with no gas limits, from {trial['start']} to {trial['end']}"
        yield f"  load                {trial['load_mwh']:,.0f} MWh, with a peak of {trial['peak_load_mw']:,.0f} MW"
        yield f"  cost                {trial['power_cost']:,.0f}"
        if units := listed(trial["stopped_voltage_support"]):
            yield f"  voltage support     is lacking where it stops {units}. To keep a unit on, give it must_run = true"
