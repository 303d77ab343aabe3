from tests.server.conftest import cleanup, service, start  # noqa: F401
