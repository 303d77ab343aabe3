"""A map of nodes and links whose look follows the page's time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from gasservice.pages.text import DisplayUnit, Text


class Shape(StrEnum):
    """The symbols that a node or a link can have."""

    DOT = "dot"
    DISC = "disc"
    SQUARE = "square"
    ARROW = "arrow"
    BOW_TIE = "bow-tie"


@dataclass(frozen=True)
class Shade:
    """How a node looks in one condition. The greater its `urgency`, from 0 to 3, the larger it is drawn."""

    meaning: str
    colour: str
    urgency: int = 0


@dataclass(frozen=True)
class MapTag:
    """A cross and a label on a node or a link, from `start` until any `end`. Before it starts, it is drawn faintly."""

    start: datetime
    end: datetime | None
    label: str
    details: Text = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class MapNode:
    """A place on a map. Its arrays have one entry for each of the map's times.

    A click on it chooses the option called `name` in each picker of its section.
    """

    name: str
    label: str
    details: Text = ""
    position: tuple[float, float]  # right and up, in any one unit
    shape: Shape
    values: NDArray[np.float64]
    shades: NDArray[np.intp]  # indices into the map's shades
    ringed: NDArray[np.bool_]  # True while a ring is drawn around it
    limits: Sequence[NDArray[np.float64]] = ()  # the least and the greatest value allowed, if there are such
    tags: Sequence[MapTag] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class MapLink:
    """A line between two nodes, each half in its node's colour. A `shape` at its middle is filled while `active`."""

    name: str
    ends: tuple[int, int]  # indices into the map's nodes
    shape: Shape | None = None
    active: NDArray[np.bool_] | None = None
    label: str = ""
    tags: Sequence[MapTag] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Map:
    """Nodes and links whose colours and symbols follow the page's chosen time."""

    title: Text
    times: NDArray[np.float64]
    unit: DisplayUnit  # of the nodes' values
    nodes: Sequence[MapNode]
    links: Sequence[MapLink]
    shades: Sequence[Shade]
    key: dict[Shape, str]  # what each shape means
    ring: str = ""  # what a ring means
    tag: str = ""  # what a tag means
    note: Text = ""
