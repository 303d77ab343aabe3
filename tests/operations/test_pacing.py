import asyncio
import threading
import time
from contextlib import closing

import pytest

from gasservice.operations.pacing import Pacer


@pytest.fixture
def pacer():
    with closing(Pacer(0.25, lambda: 1000.0)) as pacer:  # its clock stands still
        yield pacer


def test_a_caller_rests_for_what_its_share_leaves_and_those_who_want_more_split_the_share(pacer):
    first, second, idle = (pacer.account(name, "reads") for name in "abc")
    first.charge(1)
    second.charge(1)
    assert [one.wait_s for one in (first, second, idle)] == pytest.approx([3, 7, 0], abs=0.02)


async def test_an_overdrawn_caller_waits_in_order_and_nobody_else_does(pacer):
    async def call(name, account):
        await account.give_way()
        served.append(name)

    served = []
    noisy, quiet = pacer.account("noisy", "reads"), pacer.account("quiet", "reads")
    noisy.charge(0.01)
    calls = [asyncio.create_task(call(number, noisy)) for number in range(4)]
    await asyncio.sleep(0)
    calls.pop(1).cancel()
    await asyncio.gather(*calls, call("quiet", quiet))
    assert served == ["quiet", 0, 2, 3]


async def test_a_coroutine_is_charged_for_its_own_work_alone_even_if_it_fails(pacer):
    def work(seconds):
        end = time.thread_time() + seconds
        while time.thread_time() < end:
            pass

    async def failing():
        work(0.02)
        asyncio.get_running_loop().call_soon(work, 0.5)  # another caller's
        await asyncio.sleep(0.001)
        work(0.02)
        raise KeyError

    account = pacer.account("a", "reads")
    with pytest.raises(KeyError):
        await account.metered(failing())
    assert 0.04 <= account.used_s < 0.5


async def test_callers_take_turns_on_the_thread_however_many_jobs_one_has(pacer):
    def job(name):
        assert may_run.wait(60)
        done.append(name)

    done, may_run = [], threading.Event()
    names = ["noisy"] * 4 + ["quiet"]
    jobs = [asyncio.create_task(pacer.account(name, "reads").in_thread(lambda name=name: job(name))) for name in names]
    await asyncio.sleep(0)
    may_run.set()
    await asyncio.gather(*jobs)
    assert done.index("quiet") == 1


@pytest.mark.parametrize(
    ("method", "expected"), [("on_large_request", ["quiet", "job", "noisy"]), ("in_thread", ["noisy", "quiet", "job"])]
)
async def test_a_large_request_stops_its_own_caller_alone_and_other_jobs_stop_nobody(pacer, method, expected):
    async def work(name):
        await pacer.account(name, "writes").give_way()
        done.append(name)

    def job():
        assert may_end.wait(60)
        done.append("job")

    done, may_end = [], threading.Event()
    running = getattr(pacer.account("noisy", "reads"), method)(job)
    tasks = [asyncio.create_task(one) for one in (running, work("noisy"), work("quiet"))]
    for _ in range(10):
        await asyncio.sleep(0)
    may_end.set()
    await asyncio.gather(*tasks)
    assert done == expected


async def test_calls_that_pour_in_are_begun_in_order_once_they_stop():
    async def call(number):
        await account.begin_call()
        begun.append(number)

    now_s, begun, calls = 0.0, [], []
    with closing(Pacer(0.25, lambda: now_s)) as pacer:
        account = pacer.account("noisy", "writes")
        for number in range(50):  # a millisecond apart
            now_s += 0.001
            calls.append(asyncio.create_task(call(number)))
            await asyncio.sleep(0.001)
        assert 0 < len(begun) < 7  # the spacing alone would have let 13 begin
        while not calls[-1].done():
            now_s += 0.01
            await asyncio.sleep(0.001)
    assert begun == list(range(50))
