"""Naming components and outages as a controller does: compressor:4."""

from collections.abc import Sequence

from gasservice.errors import InputError, Problem, Severity, did_you_mean, listed, raise_errors
from gasservice.v1 import gas_service_pb2 as pb

_KINDS = {name.removeprefix("COMPONENT_KIND_").lower(): number for name, number in pb.ComponentKind.items() if number}
_KIND_NAMES = {number: name for name, number in _KINDS.items()}


def component_name(message: pb.Outage | pb.Curtailment) -> str:
    """Return the name of the component that a message is about, such as compressor:4."""
    return f"{_KIND_NAMES.get(message.component_kind, 'component')}:{message.component_id}"


def outage_of(component: str) -> pb.Outage:
    """Return an outage of the component in a name such as compressor:4. The service checks that it has that id."""
    word, colon, component_id = map(str.strip, component.partition(":"))
    if not (colon and component_id):
        raise InputError.at(component, "it must name a component as kind:id, such as compressor:4.")
    if word.lower() not in _KINDS:
        raise InputError.at(component, f"{word} is not a kind of component.{did_you_mean(word.lower(), _KINDS)}")
    return pb.Outage(component_kind=_KINDS[word.lower()], component_id=component_id)


def outage_named(name: str, outages: Sequence[pb.Outage]) -> pb.Outage:
    """Return the outage that has this name as its id, or else is the only one of a component of this name."""
    by_id = {outage.id: outage for outage in outages}
    if name in by_id:
        return by_id[name]
    at_component = [outage for outage in outages if component_name(outage).lower() == name.lower()]
    if len(at_component) > 1:
        raise InputError.at(name, f"it has several outages. Name one of these: {_ids(at_component)}.")
    if not at_component:
        raise InputError.at(name, f"no such outage is in force or to come. There are: {_ids(outages) or 'none'}.")
    return at_component[0]


def replacement_warnings(new: Sequence[pb.Outage], standing: Sequence[pb.Outage]) -> tuple[Problem, ...]:
    """Return a warning for each outage that a new one replaces. Raise InputError if that is of another component."""
    by_id = {outage.id: outage for outage in standing}
    problems = []
    for outage in new:
        if (old := by_id.get(outage.id)) is None:
            continue
        if component_name(old) != component_name(outage):
            problems.append(Problem(outage.id, f"an outage of {component_name(old)} has this id. Choose another."))
        else:
            effect = "derated" if limits_of(old) else "wholly out"
            until = old.end_time.ToJsonString() if old.HasField("end_time") else "further notice"
            message = f"it replaces the outage with this id, which had {component_name(old)} {effect} until {until}."
            problems.append(Problem(outage.id, message, Severity.WARNING))
    return raise_errors(problems)


def remaining_warnings(cancelled: pb.Outage, standing: Sequence[pb.Outage]) -> tuple[Problem, ...]:
    """Return a warning if the component of a cancelled outage has others."""
    name = component_name(cancelled)
    others = [one for one in standing if one.id != cancelled.id and component_name(one) == name]
    return (Problem(name, f"it still has these outages: {_ids(others)}.", Severity.WARNING),) if others else ()


def limits_of(outage: pb.Outage) -> dict[str, float]:
    """Return the limits that an outage sets, by their fields' names. With none, its component is wholly out."""
    return {field.name: value for field, value in outage.ListFields() if field.name.startswith("max_")}


def _ids(outages: Sequence[pb.Outage]) -> str:
    return listed(f'"{outage.id}"' for outage in outages)
