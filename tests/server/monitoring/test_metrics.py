import pytest

from tests.server.calls import eventually, refusal
from tests.server.tiny import PLANT, RIVAL, at, demand


def test_the_metrics_agree_with_the_calls(service):
    service.update(demand(22, hours=(0, 1)))
    service.advance(at(1))
    service.update(demand(18, RIVAL))
    service.advance(at(1.25))
    refusal(service.update, demand(-1))
    with service.demand_stream() as send:
        send(demand(-1))
        metrics, state, plans = service.metrics(), service.state(), service.plans().plans
    expected = {
        "serving": 1,
        "store_writable": 1,
        "plans_total{mode=ETC,outcome=verified}": 2,
        "plans_total{mode=MLS,outcome=verified}": 0,
        "plans_total{mode=none,outcome=failed}": 0,
        "cycle_duration_seconds_count": 2,
        "solve_duration_seconds_sum": sum(plan.solve_duration.ToTimedelta().total_seconds() for plan in plans),
        "verification_duration_seconds_sum": sum(p.verification_duration.ToTimedelta().total_seconds() for p in plans),
        "plan_revision": 2,
        "plan_verified": 1,
        "plan_expired": 0,
        "plan_age_seconds": 900,
        "forecast_revision": 3,
        f"forecast_age_seconds{{series=delivery:{PLANT}}}": 4500,
        f"forecast_age_seconds{{series=delivery:{RIVAL}}}": 900,
        "line_pack_kilograms": state.state.line_pack_kg,
        "least_pressure_margin_pascals": plans[0].outlook.verification.least_margin_pa,
        "curtailed_kilograms_total": 2 * 3600,  # the plant's rise, which no plan had granted
        f"plan_curtailed_kilograms{{point=delivery:{PLANT}}}": 0,
        "rpc_requests_total{code=OK,method=UpdateForecast}": 2,
        "rpc_requests_total{code=INVALID_ARGUMENT,method=UpdateForecast}": 1,
        "rpc_duration_seconds_count{method=AdvanceTime}": 2,
        "stream_refusals_total{code=INVALID_ARGUMENT}": 1,
    }
    assert {name: metrics[f"gasservice_{name}"] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert metrics["gasservice_cycle_duration_seconds_sum"] > metrics["gasservice_solve_duration_seconds_sum"] > 0


def test_open_streams_are_counted_until_their_clients_go(service, connect):
    def open_streams():
        return service.metrics()["gasservice_open_streams"]

    other = connect(service)
    watch = other.watch()
    with other.demand_stream() as send:
        next(watch), send(demand(1))
        eventually(lambda: open_streams() == 2)
    other.channel.close()
    eventually(lambda: open_streams() == 0)
