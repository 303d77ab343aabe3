"""The operator decides who may ask questions, and how coarse headroom and prices are."""

import numpy as np
import pytest

from gasservice.errors import InputError
from tests.server.access.test_callers import CREDENTIALS, credential, response_to, token_of
from tests.server.calls import refusal
from tests.server.console.test_data import seen
from tests.server.test_headroom import headroom
from tests.server.tiny import PLANT, RIVAL, TOO_MUCH_KG_PER_S, demand, flows


@pytest.fixture
def with_terms(start, connect):
    """Returns the operator, and a shipper at the plant who has these terms."""

    def with_terms(**terms):
        own = credential("limited", "shipper", deliveries=[PLANT], **terms)
        service = start(credentials=[*CREDENTIALS, own], token=token_of("control"))
        service.outcome(1)
        return service, connect(service, token=token_of("limited"))

    return with_terms


@pytest.mark.parametrize(
    ("questions", "closed"), [("headroom", ["EvaluateScenario"]), ("none", ["EvaluateScenario", "GetHeadroom"])]
)
def test_questions_can_be_closed_to_a_credential(with_terms, questions, closed):
    _, shipper = with_terms(questions=questions)
    assert {refusal(response_to, shipper, method).code for method in closed} == {"PERMISSION_DENIED"}


def test_headroom_in_steps_is_safe_and_hides_a_small_change_whatever_the_shipper_requests(
    with_terms,
):
    service, shipper = with_terms(questions="headroom", headroom_step_kg_per_s=25)
    exact, totals = [], []
    for own, rival in [(20, 20), (20, 23), (23.3, 20)]:
        service.update(demand(own, PLANT, (1, 3)), demand(rival, RIVAL, (1, 3)))
        exact.append(own + headroom(service).extra_kg_per_s)
        shown = headroom(shipper)
        totals.append(own + shown.extra_kg_per_s)
        assert (shown.step_kg_per_s, shown.HasField("plan")) == (25, False)
    assert exact[0] - exact[1] > 1
    assert totals == pytest.approx(25 * np.floor(np.array(exact) / 25))
    assert totals == pytest.approx([totals[0]] * 3)


def test_a_step_for_headroom_is_refused_while_scenarios_would_undo_it(with_terms):
    with pytest.raises(InputError, match='set questions = "headroom"'):
        with_terms(headroom_step_kg_per_s=5)


def test_prices_are_rounded_to_the_credentials_step(with_terms):
    service, shipper = with_terms(price_step_per_kg=0.1)
    service.update(demand(TOO_MUCH_KG_PER_S, RIVAL))
    exact = np.array(flows(service.replan(delivery_ids=[PLANT])).price_per_kg.values)
    shown = np.array(flows(shipper.plan()).price_per_kg.values)
    assert shown == pytest.approx(np.round(exact, 1))
    assert shown.max() > 0
    assert shown != pytest.approx(exact)


def test_prices_can_be_withheld_from_every_answer_and_the_console(with_terms):
    service, shipper = with_terms(prices=False)
    assert "Locational price" in str(seen(service, "plant"))
    assert "Locational price" not in str(seen(service, "limited"))
    for method in ("GetPlan", "GetPlanInParts", "ListPlans", "WatchPlans", "Replan", "EvaluateScenario", "GetHeadroom"):
        assert "price_per_kg" in str(response_to(service, method))
        assert "price_per_kg" not in str(response_to(shipper, method))
