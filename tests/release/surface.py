"""List everything that a program may rely on, one promise to a line.

A release keeps its promises if its listing has every line of each earlier listing.
"""

import dataclasses
import inspect
import re
import urllib.request
from enum import Enum
from importlib import import_module
from pathlib import Path

import typer
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.calls import eventually
from tests.server.launch import STEPPED, TINY, InProcess
from tests.server.test_measurements import pressure

PYTHON_PAGE = Path(__file__).parents[2] / "docs" / "python.md"
PROGRAMS = ("gasservice", "powerlink")


def public_objects():
    """Return the objects that the Python page lists, by their full names."""
    modules = set(re.findall(r"^\| `((?:gasservice|powerlink)[\w.]*)` \|", PYTHON_PAGE.read_text(), re.MULTILINE))
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(import_module, modules)
        for name in module.__all__
    }


def python_lines():
    """Yield the public names, with their members, parameters, positions and defaults."""
    for name, value in public_objects().items():
        yield name
        if inspect.isclass(value):
            yield from class_lines(name, value)
        elif callable(value):
            yield from parameter_lines(name, inspect.signature(value).parameters.values())


def class_lines(name, cls):
    if issubclass(cls, Enum):
        yield from (f"{name}.{member.name}={member.value}" for member in cls)
        return
    if issubclass(cls, Exception):
        yield from (f"{name} is a {base.__name__}" for base in cls.__mro__ if base.__module__ == "builtins")
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(cls) if not field.name.startswith("_"))
    yield from (f"{name}.{member}" for member in _members(cls))
    for method_name, method in _methods(name, cls).items():
        parameters = inspect.signature(method).parameters.values()
        yield from parameter_lines(method_name, [parameter for parameter in parameters if parameter.name != "self"])


def parameter_lines(name, parameters):
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name})"
        else:
            yield f"{name}({parameter.name} at {position})"
        if isinstance(parameter.default, bool | int | float | str | None):
            default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
            yield f"{name}({parameter.name}={default!r})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name} is optional)"


def _members(cls):
    own_classes = [base for base in cls.__mro__ if base.__module__.startswith(PROGRAMS)]
    return {member for base in own_classes for member in vars(base) if not member.startswith("_")}


def _methods(name, cls):
    """Return a class's public methods, and a dataclass's constructor, by their full names."""
    members = {f"{name}.{member}": getattr(cls, member, None) for member in _members(cls)}
    if dataclasses.is_dataclass(cls):
        members[name] = cls.__init__
    return {name: value for name, value in members.items() if inspect.isfunction(value) or inspect.ismethod(value)}


def _methods_with_internal_parameters():
    """Yield the methods that take an internal object. No program has one to pass, so their parameters may change."""
    classes = {name: value for name, value in public_objects().items() if inspect.isclass(value)}
    public = {f"{cls.__module__}.{cls.__name__}" for cls in classes.values()}
    for name, cls in classes.items():
        for method_name, method in _methods(name, cls).items():
            parameters = " ".join(map(str, inspect.signature(method).parameters.values()))
            if set(re.findall(r"(?:gasservice|powerlink)\.[\w.]+", parameters)) - public:
                yield method_name


def command_lines():
    """Yield each command's flags and arguments."""
    for program in PROGRAMS:
        entry_point = import_module(f"{program}.cli").main
        group = typer.main.get_command(inspect.getmodule(entry_point).app)
        for name, command in {"": group, **group.commands}.items():
            words = f"{program} {name}".strip()
            yield f"{words} --help"
            arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
            yield from (f"{words} argument {position}" for position in range(len(arguments)))
            for parameter in command.params:
                if parameter not in arguments:
                    yield from (f"{words} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def contract_lines():
    """Yield the contract's RPCs, its enums' values, and its fields with their numbers and types."""
    for service in pb.DESCRIPTOR.services_by_name.values():
        yield from (f"rpc {method.name}" for method in service.methods)
    for message in pb.DESCRIPTOR.message_types_by_name.values():
        yield from (f"{message.name}.{field.name}={field.number}:{field.type}" for field in message.fields)
    for enum in pb.DESCRIPTOR.enum_types_by_name.values():
        yield from (f"enum {enum.name}.{value.name}={value.number}" for value in enum.values)


def metric_lines():
    """Yield the metrics and their labels, as scraped from a service with a plan, an estimate and a screening."""
    from powerlink.outputs.metrics import RunMetrics

    service = InProcess(TINY | STEPPED | {"screening.every": "1h"})
    try:
        eventually(lambda: service.stub.GetScreening(pb.GetScreeningRequest()))
        service.report(pressure("2", 0.25, service.state().state.junctions[1].pressure_pa))
        service.advance(tiny.at(0.5))
        pages = [_metrics_page(service), generate_latest(RunMetrics().registry).decode()]
    finally:
        service.stop()
    for page in pages:
        names = re.findall(r"^# TYPE ((?:gasservice|powerlink)_\w+)", page, re.MULTILINE)
        yield from (f"metric {name}" for name in names if not name.endswith("_created"))
        for family in text_string_to_metric_families(page):
            if family.name.startswith(PROGRAMS) and not family.name.endswith("_created"):
                labels = {label for sample in family.samples for label in sample.labels}
                yield from (f"metric {family.name} has the label {label}" for label in labels)


def _metrics_page(service):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{service.url}/metrics") as page:
        return page.read().decode()


LISTERS = {"python": python_lines, "commands": command_lines, "contract": contract_lines, "metrics": metric_lines}


def part_of(line):
    """Return the key of the lister that a line comes from."""
    first_word = line.split()[0]
    if first_word == "metric":
        return "metrics"
    if first_word in PROGRAMS:
        return "commands"
    return "python" if first_word.startswith(PROGRAMS) else "contract"


def listing():
    """Return the lines that a release of this code promises, in order."""
    unpromised = tuple(f"{name}(" for name in _methods_with_internal_parameters())
    return sorted({line for lister in LISTERS.values() for line in lister() if not line.startswith(unpromised)})
