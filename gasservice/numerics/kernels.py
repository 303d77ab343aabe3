"""Loops that Numba compiles, for work that NumPy cannot vectorise and no library does as quickly.

A kernel is compiled as its module is imported, so never within a plan's time limit, and is then cached on disk. That
cache notices a change only in the kernel's own file, so a kernel must not call one from another file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Division follows NumPy, and gives infinities. A product and a sum may be fused, and nothing else is rearranged.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(*signatures: str) -> Callable[[F], F]:
    """Compile a function for arguments of these types, or with none, for whatever the kernels that call it give it."""

    def compiled(function: F) -> F:
        if not signatures:
            return cast(F, numba.njit(**_OPTIONS)(function))
        try:
            return cast(F, numba.njit(list(signatures), cache=True, **_OPTIONS)(function))
        except Exception:  # no folder can take the cache, or it is damaged. Any fault in the function comes again
            return cast(F, numba.njit(list(signatures), **_OPTIONS)(function))

    return compiled
