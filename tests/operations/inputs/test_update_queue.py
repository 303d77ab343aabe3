import asyncio
from dataclasses import replace

import numpy as np
import pytest

from gasservice.errors import InputError
from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.operations.inputs.forecasts import Forecasts, SeriesChange
from gasservice.operations.inputs.update_queue import MAX_BACKLOG_POINTS, BacklogError, UpdateQueue
from gasservice.operations.inputs.updates import Update, apply_updates


def update(points=2, place=""):
    return Update(
        [SeriesChange(SeriesKey(SeriesKind.DELIVERY, "1"), Series(np.arange(points), np.ones(points)), place)], ""
    )


class SlowStore:
    def __init__(self):
        self.forecasts, self.batch_sizes, self.may_commit = Forecasts(1, {}), [], asyncio.Event()

    async def commit(self, updates):
        def apply(forecasts, update):
            if update.changes[0].place == "bad":
                raise InputError.at("bad", "no.")
            return Forecasts(forecasts.revision + 1, {})

        self.batch_sizes.append(len(updates))
        await self.may_commit.wait()
        batch = apply_updates(updates, self.forecasts, {}, apply)
        self.forecasts = batch.forecasts
        return batch


async def submitted(queue, updates):
    calls = [asyncio.create_task(queue.submit(one)) for one in updates]
    await asyncio.sleep(0.01)
    return calls


async def test_updates_that_wait_share_a_commit_and_neither_a_bad_nor_an_abandoned_one_harms_the_rest():
    store = SlowStore()
    queue = UpdateQueue(store.commit)
    calls = await submitted(queue, [update()])
    calls += await submitted(queue, [update(), update(place="bad"), update(), update()])
    calls[3].cancel()
    assert not calls[0].done()
    store.may_commit.set()
    answers = await asyncio.gather(*calls, return_exceptions=True)
    assert [one if isinstance(one, int) else type(one) for one in answers] == [
        2,
        3,
        InputError,
        asyncio.CancelledError,
        5,
    ]
    assert store.batch_sizes == [1, 4]


async def test_a_backlog_is_bounded_and_is_worked_off_in_small_commits():
    store = SlowStore()
    queue, large = UpdateQueue(store.commit), update(points=MAX_BACKLOG_POINTS // 20)
    calls = await submitted(queue, [large] * 20)
    with pytest.raises(BacklogError, match="limit of 2,000,000 points"):
        await queue.submit(update())
    store.may_commit.set()
    await asyncio.gather(*calls)
    assert (await queue.submit(update()), store.batch_sizes) == (22, [1] * 21)


async def test_a_callers_backlog_neither_refuses_nor_precedes_anothers_update():
    store = SlowStore()
    queue, large = UpdateQueue(store.commit), update(points=MAX_BACKLOG_POINTS // 20)
    calls = await submitted(queue, [large] * 20)
    (other,) = await submitted(queue, [replace(update(), by="other")])
    store.may_commit.set()
    await asyncio.gather(*calls)
    assert await other == 4  # after the one that was being stored, and one more
