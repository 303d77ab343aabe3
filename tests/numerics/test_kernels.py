import importlib

import numba
import pytest

SOURCE = """
from gasservice.numerics.kernels import kernel

@kernel("(f8,)")
def doubled(x):
    return 2 * x
"""


@pytest.fixture
def imported(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "one_kernel.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda: importlib.reload(importlib.import_module("one_kernel")).doubled


def test_a_kernel_comes_from_the_cache_and_is_compiled_again_if_that_is_damaged(imported, tmp_path):
    assert imported().stats.cache_hits
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:20])
    assert imported()(4.0) == 8


def test_a_function_whose_cache_has_no_place_is_compiled_all_the_same():
    names = {}
    exec(SOURCE, names)
    assert names["doubled"](4.0) == 8
