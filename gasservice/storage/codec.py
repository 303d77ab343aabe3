"""What is stored, as compressed JSON. The keys are the dataclasses' field names, so renaming one needs a migration."""

import base64
import json
import zlib
from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
from cattrs import Converter

from gasservice.formats.states import state_document, state_from
from gasservice.network import Network, Series, SeriesKey, SeriesKind
from gasservice.network.readings import Sensor
from gasservice.numerics.arrays import Array
from gasservice.physics import State
from gasservice.planning.solution import Solution

T = TypeVar("T")

_QUICKEST = 1  # of zlib's levels. Most of the bulk is floating-point digits, which no level shrinks


class Codec:
    """For values that belong to one network. A solver's own solution is left out: it only speeds up the next plan."""

    def __init__(self, network: Network) -> None:
        self._converter = Converter()
        self._teach(datetime, datetime.isoformat, datetime.fromisoformat)
        self._teach(Array, _array_document, _array_from)
        self._teach(Series, lambda s: _array_document(np.array([s.times, s.values])), lambda d: Series(*_array_from(d)))
        self._teach(SeriesKey, str, key_from)
        self._teach(Sensor, lambda sensor: sensor.name, Sensor.named)
        self._teach(State, state_document, lambda document: state_from(document, network, "the store"))
        self._teach(Solution, lambda _: None, lambda _: None)

    def encode(self, value: object) -> bytes:
        return zlib.compress(json.dumps(self._converter.unstructure(value)).encode(), _QUICKEST)

    def decode(self, body: bytes, kind: type[T]) -> T:
        return self._converter.structure(json.loads(zlib.decompress(body)), kind)

    def _teach(self, kind: object, out: Callable[[Any], object], back: Callable[[Any], object]) -> None:
        self._converter.register_unstructure_hook_func(lambda other: other == kind, out)
        self._converter.register_structure_hook_func(lambda other: other == kind, lambda document, _: back(document))


def key_from(text: str) -> SeriesKey:
    kind, _, component = text.partition(":")
    return SeriesKey(SeriesKind(kind), component)


def _array_document(array: Array) -> dict[str, Any]:
    return {"shape": array.shape, "float64_le": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def _array_from(document: dict[str, Any]) -> Array:
    return np.frombuffer(base64.b64decode(document["float64_le"]), "<f8").reshape(document["shape"]).astype(float)
