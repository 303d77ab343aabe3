"""A map of nodes and links whose look follows the page's time."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from gasservice.pages.text import DisplayUnit, Text


class Shape(StrEnum):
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


@dataclass(frozen=True, eq=False, kw_only=True)
class MapNode:
    """Its arrays have one entry for each of the map's times. A click picks its `name` in the section's pickers."""

    name: str
    label: str
    details: Text = ""
    position: tuple[float, float]  # right and up, in any one unit
    shape: Shape
    values: NDArray[np.float64]
    shades: NDArray[np.intp]  # indices into the map's
    ringed: NDArray[np.bool_]


@dataclass(frozen=True, eq=False, kw_only=True)
class MapLink:
    """Each half has the colour of its node. A `shape` stands at its middle, and is filled while it is `active`."""

    name: str
    ends: tuple[int, int]  # indices into the map's nodes
    shape: Shape | None = None
    active: NDArray[np.bool_] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Map:
    title: Text
    times: NDArray[np.float64]
    unit: DisplayUnit  # of the nodes' values
    nodes: Sequence[MapNode]
    links: Sequence[MapLink]
    shades: Sequence[Shade]
    key: dict[Shape, str]  # what each shape means
    ring: str = ""  # what a ring means
    note: Text = ""
