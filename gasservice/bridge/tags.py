"""What a mapping file says to the bridge: the nodes to subscribe to, and the sensor that each one feeds."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.uaerrors import UaError

from gasservice.errors import InputError, Problem, Severity, listed, raise_errors
from gasservice.formats.sensor_headings import SensorHeading, SensorHeadingParser
from gasservice.formats.series.channels import KEEP_ONE_OR_ADD
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Network
from gasservice.network.readings import Sensor
from gasservice.tables.exports.mapping import ExportMapping
from gasservice.tables.numbers import NumberStyle
from gasservice.tables.text import quoted

_NAMESPACE = re.compile(r"nsu?=")
_NODE_ID = re.compile(r"(?:ns=(?P<index>[0-9]+)|nsu=(?P<uri>[^;]+));(?P<identifier>[isgb]=.+)", re.DOTALL)
_INDEX = re.compile(r"[0-9]+")
_GREATEST_INDEX = 2**16 - 1
_GREATEST_NUMBER = 2**32 - 1
_EXAMPLES = 'such as "ns=2;s=PT-1042.PV" or "nsu=urn:scada;i=1042"'
# No table shows how the accuracies are written, so one that could be read in two ways is refused.
_ACCURACY_STYLE = NumberStyle(decimal_marks=frozenset("."), group_marks=frozenset())


class NodeAddress(NamedTuple):
    """A node's namespace, as an index or a URI, and its identifier within that."""

    namespace: int | str
    identifier: ua.NodeId

    def node_id(self, namespaces: Sequence[str]) -> ua.NodeId | None:
        """Return the node's id on a server that has these namespaces, or None if its own is not among them."""
        if isinstance(self.namespace, str) and self.namespace not in namespaces:
            return None
        index = namespaces.index(self.namespace) if isinstance(self.namespace, str) else self.namespace
        return ua.NodeId(self.identifier.Identifier, ua.Int16(index))


@dataclass(frozen=True, eq=False)
class Tag:
    """A name of the mapping file, its node, and what it measures. A term of a sum may have a `sign` of -1."""

    name: str
    address: NodeAddress
    heading: SensorHeading
    sign: int


def node_addresses(mapping: ExportMapping, namespace: str | None) -> tuple[dict[str, NodeAddress], tuple[Problem, ...]]:
    """Return the node of each name that is used, and warnings. Raise InputError with every problem found.

    A name that is no node id is a string identifier in `namespace`. With None it is left out, as it is an export's.
    """
    default = None if namespace is None else _namespace(namespace)
    addresses = {}
    bare = []
    problems = []
    for name in (name for name, target in mapping.names.items() if target):
        if _NAMESPACE.match(name):
            try:
                addresses[name] = _address(name)
            except (ValueError, UaError):
                problems.append(Problem(_place(mapping, name), f"it is not a node id, {_EXAMPLES}."))
        elif default is not None:
            addresses[name] = NodeAddress(default, ua.NodeId(ua.String(name)))
        else:
            bare.append(quoted(name))
    if not addresses and not problems:
        remedy = f"Under [names], give node ids, {_EXAMPLES}, or give tags' names and their --namespace."
        problems.append(Problem(str(mapping.file), f"it ties no node to a sensor. {remedy}"))
    elif bare:
        message = f"these names are not node ids, so without --namespace they are not used: {listed(bare)}."
        problems.append(Problem(str(mapping.file), message, Severity.WARNING))
    return addresses, raise_errors(problems)


def tags_of(mapping: ExportMapping, addresses: dict[str, NodeAddress], network: Network) -> list[Tag]:
    """Return a tag for each name that has an address. Raise InputError with every problem found."""
    headings = SensorHeadingParser(network, _ACCURACY_STYLE.parse, SeriesHints(), in_periods=False)
    are_signed = defaultdict[Sensor, list[bool]](list)
    tags = []
    problems = []
    for name, address in addresses.items():
        target = mapping.names[name]
        try:
            heading = headings.parse(target.lstrip("+- "))
        except ValueError as error:
            problems.append(Problem(_place(mapping, name), str(error)))
            continue
        terms = are_signed[heading.sensor]
        terms.append(target.startswith(("+", "-")))
        if len(terms) > 1 and not all(terms):
            problems.append(Problem(_place(mapping, name), f"the {heading.sensor} has two names. {KEEP_ONE_OR_ADD}"))
        tags.append(Tag(name, address, heading, -1 if target.startswith("-") else 1))
    raise_errors(problems)
    return tags


def _namespace(text: str) -> int | str:
    if not _INDEX.fullmatch(text) and text.strip():
        return text
    if not text.strip() or int(text) > _GREATEST_INDEX:
        raise InputError.at("--namespace", f"it must be a namespace's URI, or its index of up to {_GREATEST_INDEX}.")
    return int(text)


def _address(text: str) -> NodeAddress:
    """Return the address in a node id. Raise ValueError or UaError if it is malformed."""
    found = _NODE_ID.fullmatch(text)
    if not found or int(found["index"] or 0) > _GREATEST_INDEX:
        raise ValueError(text)
    identifier = ua.NodeId.from_string(found["identifier"])
    if isinstance(identifier.Identifier, int) and not 0 <= identifier.Identifier <= _GREATEST_NUMBER:
        raise ValueError(text)
    return NodeAddress(found["uri"] or int(found["index"]), identifier)


def _place(mapping: ExportMapping, name: str) -> str:
    return f'{mapping.file}, [names] "{name}"'  # in full, as long node ids differ at their ends
