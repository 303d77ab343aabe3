"""Pages as the JSON that the scripts in static/ draw."""

import json
import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from gasservice.pages.blocks import Section

_DIGITS = 6  # of an array's largest value: finer than any chart or legend shows it
_MAX_DECIMALS = 12


def to_json(part: object) -> str:
    """Return a page, or a part of one, as JSON. It holds no "<", so it cannot end the script element around it."""
    return json.dumps(_Encoder().encoded(part), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


class _Encoder:
    """Turns a page into values that JSON can hold. A dataclass becomes an object whose `type` is the class's name.

    The scripts in static/ go by those names and by the fields' names, so rename both together. Most curves of a
    section share their times, so an array becomes an index into its section's `arrays`.
    """

    def __init__(self) -> None:
        self._arrays: dict[tuple[float | None, ...], int] = {}

    def encoded(self, value: object) -> object:
        match value:
            case str() | int() | None:
                return value
            case float() | np.number():
                return float(value) if math.isfinite(value) else None
            case datetime():
                return {"type": "Time", "seconds": value.timestamp()}
            case np.ndarray():
                return self._arrays.setdefault(_rounded(value.astype(float)), len(self._arrays))
            case list() | tuple():
                return [self.encoded(item) for item in value]
            case Mapping():  # as pairs, since JavaScript would put names that look like numbers first
                return [[name, self.encoded(item)] for name, item in value.items()]
            case Section():
                own = _Encoder()
                return {**own._fields(value), "arrays": list(own._arrays)}
            case _ if is_dataclass(value):
                return self._fields(value)
        raise TypeError(f"a page cannot hold a {type(value).__name__}")

    def _fields(self, value: object) -> dict[str, object]:
        return {"type": type(value).__name__, **{name: self.encoded(item) for name, item in vars(value).items()}}


def _rounded(values: NDArray[np.float64]) -> tuple[float | None, ...]:
    """Return an array to six digits, with None for gaps. Whole numbers stay exact, so times keep their seconds."""
    finite = np.isfinite(values)
    largest = float(np.abs(values[finite]).max(initial=0))
    decimals = min(max(_DIGITS - math.ceil(math.log10(largest)), 0), _MAX_DECIMALS) if largest else 0
    known = np.round(np.where(finite, values, 0), decimals)
    are_whole = largest < 2**53 and not np.any(known % 1)
    numbers: list[float | None] = (known.astype(np.int64) if are_whole else known).tolist()
    for gap in np.flatnonzero(~finite):
        numbers[gap] = None
    return tuple(numbers)
