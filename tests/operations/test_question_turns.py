import asyncio
from datetime import timedelta

import pytest

from gasservice.operations.what_if.turns import Asker, QuestionTurns
from gasservice.operations.worker import DeadlineError


class Questions:
    """Each is named after its asker and a digit, and keeps its worker until it is ended."""

    def __init__(self, workers):
        self.turns = QuestionTurns(range(workers), timedelta(days=1))
        self.running, self._tasks = {}, {}

    async def ask(self, *names):
        self._tasks |= {name: asyncio.create_task(self._hold(name)) for name in names}
        await asyncio.sleep(0.01)
        return set(self.running)

    async def end(self, *names):
        for name in names:
            self._tasks[name].cancel()
        await asyncio.sleep(0.01)
        return set(self.running)

    async def _hold(self, name):
        async with self.turns.turn(Asker(name[:-1], name.startswith("operator"), None)) as self.running[name]:
            try:
                await asyncio.Event().wait()
            finally:
                del self.running[name]


async def test_one_callers_questions_keep_neither_another_shipper_nor_an_operator_waiting():
    questions = Questions(3)
    assert await questions.ask("a1", "a2", "a3", "a4") == {"a1"}
    assert await questions.ask("b1", "c1", "operator1") == {"a1", "b1", "operator1"}
    assert len(set(questions.running.values())) == 3


async def test_operators_go_first_and_then_whoever_has_gone_longest_without_a_turn():
    questions = Questions(2)
    assert await questions.ask("a1", "operator1", "a2", "b1", "b2", "operatorB1") == {"a1", "operator1"}
    assert await questions.end("a1", "operator1") == {"operatorB1", "b1"}
    assert await questions.end("b1") == {"operatorB1", "a2"}


async def test_a_question_that_is_given_up_as_its_turn_comes_passes_it_on_and_the_warm_worker_is_reused():
    questions = Questions(3)
    await questions.ask("a1", "a2", "a3", "a4")
    worker = questions.running["a1"]
    await questions.end("a1", "a2", "a3")
    assert questions.running == {"a4": worker}


async def test_a_question_loses_its_worker_at_its_time_limit():
    turns = QuestionTurns(range(2), timedelta(seconds=0.01))
    for _ in range(3):
        with pytest.raises(DeadlineError) as caught:
            async with turns.turn(Asker("a", False, None)):
                await asyncio.Event().wait()
    assert "limits.question_time" in caught.value.advice
