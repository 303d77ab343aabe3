import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, and their matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Starting a program as another user takes a real fork, in which gRPC's handlers crash the child now and then.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"

pytest_plugins = ["tests.pages.browser"]

TESTS = Path(__file__).parent
# Their tests start services, commands or browsers, or make many plans. Elsewhere, mark a test that takes seconds.
SLOW_FOLDERS = {
    "analysis",
    "bridge",
    "cli",
    "client",
    "deploy",
    "estimation",
    "examples",
    "federate",
    "pages",
    "powerlink",
    "replay",
    "reports",
    "screening",
    "server",
}

# A shell makes a background job ignore Ctrl-C, which the programs that the tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Mark the tests that are slow by their kind. Start the longest file first, or it would run alone at the end."""
    for item in items:
        folder = item.path.relative_to(TESTS).parts[0]
        if folder in SLOW_FOLDERS or "shared" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.name != "test_crashes.py")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and public files beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference cases in ../shared")
    return folder
