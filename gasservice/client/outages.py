"""Naming components and outages as a controller does: compressor:4."""

from collections.abc import Sequence

from gasservice.errors import InputError, did_you_mean, listed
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


def outage_id_for(name: str, outages: Sequence[pb.Outage]) -> str:
    """Return the id of the outage that has this name as its id, or else is the only one of a component of this name."""
    ids = [outage.id for outage in outages]
    if name in ids:
        return name
    at_component = [outage.id for outage in outages if component_name(outage).lower() == name.replace(" ", "").lower()]
    if len(at_component) > 1:
        raise InputError.at(name, f"it has several outages. Name one of these: {listed(at_component)}.")
    if not at_component:
        raise InputError.at(name, f"no such outage is in force or to come. There are: {listed(ids) or 'none'}.")
    return at_component[0]
