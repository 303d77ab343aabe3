from tests.server.conftest import _cluster, cleanup, cluster, start, store  # noqa: F401
