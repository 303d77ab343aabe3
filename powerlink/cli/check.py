"""`powerlink check`: what the input files hold, and all that is wrong with them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from gasservice.client import Credentials, connect
from gasservice.errors import InputError, Problem, Severity, listed
from powerlink.dispatch.ac_check import AcCheck, AcViolation
from powerlink.dispatch.caps import Caps
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import Dispatch, PeriodDispatch
from powerlink.errors import DispatchError, ServiceError
from powerlink.inputs.coupling import Coupling, read_coupling
from powerlink.outputs.text import counted
from powerlink.periods import DAY, HOUR, Period, iso, periods_covering
from powerlink.service.client import ServiceClient
from powerlink.service.compatibility import compatibility_problems

_SERVICE_PLACE = "--address"  # the place of a problem with the service itself
# In J/kg. It stands in for the network's own when there is no service. With no caps, no dispatch depends on it.
_PLACEHOLDER_HEATING_VALUE = 50e6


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


def check_inputs(path: Path, address: str | None, credentials: Credentials) -> CheckResult:
    """Read the inputs, check them against the service at `address`, and try a dispatch with no caps.

    With no address, the dispatch is of today, and nothing is checked against a gas network.
    """
    try:
        coupling = read_coupling(path)
    except InputError as error:
        return CheckResult(error.problems)
    problems = list(coupling.warnings)
    summary = _summary(coupling)
    span = Period.around(datetime.now(UTC), DAY)
    heating_value = _PLACEHOLDER_HEATING_VALUE
    try:
        if address:
            with connect(address, credentials) as connection:
                client = ServiceClient(connection, coupling, patience=timedelta(0))
            problems += compatibility_problems(coupling, client.network, has_token=credentials.token is not None)
            span = Period(client.now(), client.now() + client.horizon)
            heating_value = client.network.gas.higher_heating_value_j_per_kg
            summary["gas_network"] = client.network.name
    except ServiceError as error:
        problems.append(Problem(_SERVICE_PLACE, f"{str(error).rstrip('.')} To check the files alone, give --offline."))
    try:
        request = DispatchRequest.over(coupling, periods_covering(span, coupling.settings.period), {})
        dispatch = Dispatcher(coupling, heating_value).dispatch(request, Caps())
    except DispatchError as error:
        return CheckResult([*problems, Problem(str(path), str(error))], summary)
    peak = max(dispatch, key=lambda each: each.load_mw)
    violations = AcCheck(coupling, by_status=True).violations(peak) if coupling.settings.ac_check != "off" else []
    warnings = [*_shortage_warnings(dispatch), *_ac_warnings(coupling, violations)]
    problems += (Problem(str(path), warning, Severity.WARNING) for warning in warnings)
    trial = _trial_summary(dispatch, with_gas="gas_network" in summary)
    trial["stopped_voltage_support"] = _stopped_voltage_support(coupling, peak, violations)
    return CheckResult(problems, summary | {"trial": trial})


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
    yield f"Gas from {summary['gas_network']}" if "gas_network" in summary else "Gas"
    for name in summary["deliveries"]:
        behind = [unit["max_mw"] for unit in units if unit["delivery"] == name]
        peak = trial and trial["peak_gas_kg_per_s"].get(name)
        draw = "" if peak is None else f", drawing up to {peak:,.1f} kg/s"
        yield f"  delivery {name:<10} {sum(behind):,.0f} MW in {counted(len(behind), 'unit')}{draw}"
    if trial:
        yield f"Dispatch with no gas limits, from {trial['start']} to {trial['end']}"
        yield f"  load                {trial['load_mwh']:,.0f} MWh, with a peak of {trial['peak_load_mw']:,.0f} MW"
        yield f"  cost                {trial['power_cost']:,.0f}"
        if units := listed(trial["stopped_voltage_support"]):
            yield f"  voltage support     is lacking where it stops {units}. To keep a unit on, give it must_run = true"
