"""Asking a service what it would plan with other inputs."""

from collections.abc import Sequence

from gasservice.client.updating import as_input_error
from gasservice.errors import InputError
from gasservice.messages.requests import Requests
from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub


def evaluate_scenario(
    stub: GasServiceStub, sources: Sequence[Requests], files: pb.PlanFileOptions | None
) -> pb.Plan | pb.NoAnswer:
    """Return the plan for what the sources hold, of which only one may have series or bids, or why there is none."""
    request = pb.EvaluateScenarioRequest(files=files)
    places = {}
    for source in sources:
        if source.measurements:
            raise InputError.at(source.place, "it holds readings, and a what-if takes forecasts, bids and outages.")
        for field, entries in source.changes.ListFields():
            getattr(request, field.name).extend(entries)
        places.update(source.places)
        for outage in source.outages:
            places[f"outages[{len(request.outages)}]"] = f"{source.place}, outage {outage.id}"
            request.outages.append(outage)
    with as_input_error(places):
        answer = stub.EvaluateScenario(request)
    if not answer.HasField("plan"):
        return answer.no_answer
    answer.plan.warnings[:0] = [str(warning) for source in sources for warning in source.warnings]
    return answer.plan
