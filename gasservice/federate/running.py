"""The loop that keeps a service in step with a federation."""

from collections.abc import Callable, Iterator
from itertools import count

from gasservice.errors import InputError, listed
from gasservice.federate.answers import StepAnswer
from gasservice.federate.demands import PublishedDemand
from gasservice.federate.interfaces import GasInterfaces
from gasservice.federate.membership import Membership
from gasservice.federate.pipeline import SteppedPipeline
from gasservice.federate.timeline import StepTimeline

# A step is answered this long after it begins, so that all which is published as it begins has arrived. HELICS's flag
# wait_for_current_time_update would do that too, but only one federate may have it, and a grid's often does.
ANSWER_DELAY_S = 0.001


def answered_steps(
    member: Membership, pipeline: SteppedPipeline, timeline: StepTimeline, warn: Callable[[str], None]
) -> Iterator[tuple[int, StepAnswer]]:
    """Take part in a federation to the end, and yield each step's number and answer once that is published."""
    interfaces = GasInterfaces(member, pipeline.network, pipeline.delivery_ids)
    member.begin()
    sources = member.sources()
    unconnected = interfaces.unconnected_inputs()
    if not sources and timeline.count is None:
        raise InputError.at(
            listed(unconnected),
            "no publication has it as a target, so nothing would end the run. Connect one, or give --for.",
        )
    if unconnected:
        warn(f"{listed(unconnected)}: nothing is connected, so the service's forecast stands.")

    demands: dict[str, PublishedDemand] = {}
    for number in count():
        time_s = timeline.federation_time_s(number)
        if not member.reach(time_s + ANSWER_DELAY_S):
            return
        pipeline.connection.advance(timeline.service_time(number))
        if number == timeline.count:
            return
        news = interfaces.new_demands(number, time_s)
        if sources and not news and sources <= member.departed():
            if timeline.count is None:
                return
            warn(f"at {time_s:,.0f} s: every federate that publishes demands has left. The last demands stand.")
            sources = set()
        demands |= news
        answer = pipeline.answer(demands, number, timeline)
        interfaces.publish(answer, pipeline.pressures_pa())
        yield number, answer
