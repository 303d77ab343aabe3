"""Which of a server's values are good samples: by their status codes, their types and the sentinels."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from gasservice.tables.exports.bad_samples import is_sentinel
from gasservice.tables.exports.mapping import ExportMapping

_INFO_BITS = 0xFFFF  # of a status code. They remark on a value, as that it is at a limit, and do not judge it


class BadSampleError(Exception):
    """A value that is no reading. Its text is a clause that says why, and is the same for as long as the cause is."""


class QualityRules:
    """The rules of a mapping file for bad samples, as they apply to OPC UA."""

    def __init__(self, mapping: ExportMapping) -> None:
        self._sentinels = mapping.sentinels
        self._good_codes = set(_good_status_codes(mapping.good_quality))

    def number_in(self, sample: ua.DataValue) -> float:
        """Return the number in a good sample. Raise BadSampleError for any other."""
        status = ua.StatusCode(ua.UInt32((sample.StatusCode.value if sample.StatusCode else 0) & ~_INFO_BITS))
        if not status.is_good():
            raise BadSampleError(f"its quality is {status.name}")
        if self._good_codes and status.value not in self._good_codes:
            raise BadSampleError(f"its quality is {status.name}, which good_quality does not list")
        number = _number(sample.Value)
        if is_sentinel(number) or number in self._sentinels:
            raise BadSampleError("its value is a sentinel")
        return number


def _number(variant: ua.Variant | None) -> float:
    value = variant.Value if variant else None
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
        raise BadSampleError("its value is not a number")
    if variant and variant.VariantType is ua.VariantType.Float:
        return float(str(np.float32(value)))  # as an export writes it: -999.9, and not -999.9000244
    return float(value)


def _good_status_codes(flags: Iterable[str]) -> Iterator[int]:
    """Yield the flags that are Good codes of OPC UA. The others, such as 192 or a word, are there for exports."""
    for flag in flags:
        with suppress(ValueError):
            code = int(flag, 0)
            if 0 <= code < StatusCodes.Uncertain and not code & _INFO_BITS:
                yield code
