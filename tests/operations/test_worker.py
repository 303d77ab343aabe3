import asyncio
import logging
import os
import signal
import time
from contextlib import closing
from datetime import timedelta

import psutil
import pytest

from gasservice.operations.worker import DeadlineError, Worker


@pytest.mark.slow
async def test_a_worker_is_kept_and_one_that_died_while_idle_costs_nothing():
    with closing(Worker(timedelta(minutes=1))) as worker:
        first = await worker.run(os.getpid)
        assert await worker.run(os.getpid) == first != os.getpid()
        os.kill(first, signal.SIGKILL)
        await asyncio.to_thread(os.waitid, os.P_PID, first, os.WEXITED | os.WNOWAIT)
        assert await worker.run(os.getpid) != first


@pytest.mark.slow
async def test_work_that_passes_its_deadline_loses_its_process():
    with closing(Worker(timedelta(seconds=2))) as worker:
        process = await worker.run(os.getpid)
        with pytest.raises(DeadlineError):
            await worker.run(time.sleep, 600)
        assert not psutil.pid_exists(process)


@pytest.mark.slow
async def test_what_the_work_logs_reaches_the_parents_log(caplog):
    caplog.set_level(logging.INFO, "gasservice")
    with closing(Worker(timedelta(minutes=1))) as worker:
        assert await worker.run(logging.getLogger("gasservice.planning").info, "%d%% solved", 50) is None
    assert caplog.messages == ["50% solved"]
