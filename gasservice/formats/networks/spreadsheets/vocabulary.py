"""The trade's words for tables, headings and kinds of component, in whatever spelling they are typed."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import TypeAlias

from gasservice.network import (
    Compressor,
    Delivery,
    Junction,
    Pipe,
    Receipt,
    Regulator,
    Resistor,
    ShortPipe,
    Storage,
    Transfer,
    Valve,
)
from gasservice.network.components import Component

Phrase: TypeAlias = frozenset[str]  # words in no order, so that "p_min" is "Minimum pressure"
Kind: TypeAlias = type[Component]

# The first name of each kind is that of its tuple in a network, and of the table that is written.
KIND_NAMES: Mapping[Kind, str] = {
    Junction: "junctions, bus",
    Pipe: "pipes, pipeline, line, segment, section, pipe segment, pipeline segment, pipe section",
    Compressor: "compressors, compressor station, compressor unit, compression, compression station, cs",
    Regulator: (
        "regulators, regulator station, regulating station, pressure regulator, control valve, reducer, prs, prv, "
        "pressure reduction station, pressure reducing station, pressure control valve"
    ),
    Valve: "valves, block valve, mainline valve, isolation valve, valve station, mlv",
    ShortPipe: "short_pipes, shortpipe, connector",
    Resistor: "resistors, loss resistor",
    Receipt: "receipts, supply, source, entry, producer, receipt point, supply point, entry point",
    Delivery: (
        "deliveries, demand, load, sink, exit, offtake, consumer, customer, delivery point, demand point, exit point, "
        "offtake point"
    ),
    Transfer: "transfers, interconnect, interconnection, interconnector, interconnection point",
    Storage: "storages, storage field, storage facility, storage site, ugs",
}
_SAME_WORDS = {
    "min": "minimum least lower",
    "max": "maximum greatest upper",
    "pressure": "p press pres",
    "junction": "node",
    "inlet": "suction upstream",
    "outlet": "discharge downstream",
    "diameter": "dia diam",
    "inner": "inside internal",
    "outer": "outside external",
    "efficiency": "eff",
    "horsepower": "hp",
    "thickness": "thk",
    "nominal": "average avg typical",
    "set point": "setpoint",
    "flow": "flowrate massflow",
    "min pressure": "pmin minp",
    "max pressure": "pmax maxp",
    "min flow": "qmin",
    "max flow": "qmax",
    "": "of the is and rate",
}
_STANDS_FOR = {other: word.split() for word, others in _SAME_WORDS.items() for other in others.split()}
_WORD = re.compile(r'[^\W\d_]+|\d+|[%"]')  # those two marks are units, which must not be lost
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_PLURAL = re.compile(r"(?<=\w[^\Wsu])s$|(?<=ch)es$")


@lru_cache(maxsize=1024)  # each kind's finder asks about the same heading
def phrase(text: str) -> Phrase:
    """Return the words of a name, each in the singular and in the one form that stands for its synonyms."""
    words = _WORD.findall(_CAMEL_CASE.sub(" ", text).lower())
    return frozenset(word for one in words for word in _STANDS_FOR.get(one) or _in_singular(one))


def _in_singular(word: str) -> list[str]:
    singular = _PLURAL.sub("", re.sub(r"ies$", "y", word))
    return _STANDS_FOR.get(word, _STANDS_FOR.get(singular, [singular]))


@cache
def phrases(names: str) -> tuple[Phrase, ...]:
    """Return the phrases of a list of names with commas between them."""
    return tuple(filter(None, map(phrase, names.split(","))))


def table_name(kind: Kind) -> str:
    """Return the name of a kind's own table, such as "short_pipes"."""
    return KIND_NAMES[kind].partition(",")[0]


def kind_named(text: str) -> Kind | None:
    """Return the kind of component that a cell such as "Compressor station" names, if it names one."""
    words = phrase(text)
    return next((kind for kind, names in KIND_NAMES.items() if words in phrases(names)), None)
