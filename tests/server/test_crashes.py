"""Nothing acknowledged is lost to kill -9."""

from functools import partial

import pytest

from tests.server.crashes import survive_kills


@pytest.mark.timeout(900)
def test_kills_at_random_moments_lose_nothing_and_reuse_no_revision(spawn, store):
    updates, _ = survive_kills(partial(spawn, **store), kills=10)
    assert updates >= 20
