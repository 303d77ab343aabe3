"""Programs that some tests need. `.ci/run` installs them all, so in CI a missing one is a failure."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}, which .ci/run installs")


def run(program, *arguments, check=True, **options):
    need(shutil.which(program), program)
    result = subprocess.run([program, *arguments], capture_output=True, text=True, **options)
    assert not (check and result.returncode), result.stdout + result.stderr
    return result


def make_secrets(folder, *hosts):
    need(shutil.which("openssl"), "openssl")
    run(DEPLOY / "make-secrets", folder, *hosts)
    return folder
