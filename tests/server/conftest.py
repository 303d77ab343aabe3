import os
from contextlib import ExitStack, closing
from datetime import timedelta
from itertools import count

import pytest

from tests.server import postgres
from tests.server.calls import Client
from tests.server.launch import STEPPED, TINY, InProcess, Process, command


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start(cleanup):
    """Starts the tiny network's service in this process, on the stepped clock unless a `wall` is given."""

    def start(*, wall=None, planner=None, token=None, patience=timedelta(days=1), **settings):
        settings = TINY | ({} if wall else STEPPED) | settings
        service = InProcess(settings, wall=wall, planner=planner, token=token, patience=patience)
        cleanup.callback(service.stop)
        return service

    return start


@pytest.fixture
def service(start):
    """With its first plan in force."""
    service = start()
    service.outcome(1)
    return service


@pytest.fixture
def spawn(cleanup, tmp_path):
    """Starts `gasservice serve` for the tiny network, on the wall clock unless told otherwise."""
    numbers = count()

    def spawn(*, program=("gasservice", "serve"), variables=None, token=None, **settings):
        log = tmp_path / f"log{next(numbers)}"
        service = Process(command(TINY | settings, program), log, variables=variables, token=token)
        cleanup.callback(service.stop)
        return service

    return spawn


@pytest.fixture
def connect(cleanup):
    """Makes another client of a service."""

    def connect(service, **options):
        client = Client(service.address, service.url, **options)
        cleanup.enter_context(closing(client.channel))
        return client

    return connect


@pytest.fixture(scope="session")
def _cluster():
    programs = postgres.find_programs()
    if programs is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs PostgreSQL's server programs, such as pg_ctl")
    cluster = postgres.Cluster(programs)
    yield cluster
    cluster.remove()


@pytest.fixture
def cluster(_cluster):
    yield _cluster
    _cluster.restore()


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request, tmp_path):
    """The settings of a new store, of each kind."""
    if request.param == "sqlite":
        return {"state_dir": tmp_path / "state"}
    return {"database_url": request.getfixturevalue("cluster").new_database()}
