"""`make lint` compares the contract with a committed image of it. This shows that the comparison can fail."""

import shutil
import sys
from pathlib import Path

import pytest

from tests.deploy.tools import ROOT, run

BIN = Path(sys.executable).parent


@pytest.fixture
def make_after(tmp_path):
    for name in ("Makefile", "buf.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    proto = shutil.copytree(ROOT / "proto", tmp_path / "proto") / "gasservice" / "v1" / "gas_service.proto"
    shutil.copy(ROOT / "contract.binpb", tmp_path)

    def make(target, old, new):
        assert old in proto.read_text()
        proto.write_text(proto.read_text().replace(old, new))
        return run("make", target, f"BIN={BIN}", "--assume-old=.venv/installed-dev", cwd=tmp_path, check=False)

    return make


@pytest.mark.parametrize("target", ["breaking", "contract"])
@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("double curtailed_kg = 13;", "", "was deleted"),
        ("double curtailed_kg = 13;", "float curtailed_kg = 13;", "changed type"),
        ("rpc Replan(", "rpc PlanAgain(", "was deleted"),
    ],
)
def test_a_break_fails_and_cannot_be_recorded(make_after, tmp_path, target, old, new, complaint):
    result = make_after(target, old, new)
    assert (result.returncode != 0, complaint in result.stdout) == (True, True)
    assert (tmp_path / "contract.binpb").read_bytes() == (ROOT / "contract.binpb").read_bytes()


def test_an_addition_passes_and_is_protected_once_recorded(make_after):
    empty, extended = "message GetNetworkRequest {}", "message GetNetworkRequest { bool brief = 1; }"
    assert make_after("contract", empty, extended).returncode == 0
    assert "was deleted" in make_after("breaking", extended, empty).stdout
