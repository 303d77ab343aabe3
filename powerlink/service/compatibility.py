"""Checking that a coupling's deliveries and compressors are in the network that a service plans."""

from collections.abc import Iterator

from gasservice.errors import Problem, Severity, did_you_mean, listed
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.inputs.coupling import Coupling
from powerlink.inputs.pipelines import Pipeline


def compatibility_problems(
    coupling: Coupling, pipeline: Pipeline, network: pb.Network, *, has_token: bool
) -> Iterator[Problem]:
    yield from _delivery_problems(coupling, pipeline, network, " that this token may see" if has_token else "")
    known = [compressor.id for compressor in network.compressors]
    as_shipper = not network.receipts and has_token  # a shipper is shown neither receipts nor power
    for name, key in pipeline.compressors.items():
        place = coupling.compressors[key]
        if name not in known:
            hint = did_you_mean(name, known) or f" It has {listed(known) or 'none'}."
            yield Problem(f"{place}, id", f"the service's network has no compressor {name}.{hint}")
        elif as_shipper:
            yield Problem(place, "a shipper is not told a compressor's power. Use an operator's token, or a profile.")
        elif network.compressors[known.index(name)].HasField("driver_efficiency"):
            yield Problem(place, f"the service counts compressor {name} as burning gas too.", Severity.WARNING)


def _delivery_problems(coupling: Coupling, pipeline: Pipeline, network: pb.Network, visible: str) -> Iterator[Problem]:
    contracts = {delivery.id: delivery.contract for delivery in network.deliveries}
    interruptible = ", ".join(name for name, contract in contracts.items() if contract == pb.CONTRACT_INTERRUPTIBLE)
    listing = f" Its interruptible deliveries are {interruptible}." if interruptible else ""
    for name, key in pipeline.deliveries.items():
        place = coupling.deliveries[key]
        if name not in contracts:
            hint = did_you_mean(name, contracts) or listing
            yield Problem(place, f"the service's network has no delivery {name}{visible}.{hint}")
        elif contracts[name] == pb.CONTRACT_FIRM:
            message = f"delivery {name} is firm, so it is cut last, and its forecast is replaced by these units' gas."
            yield Problem(place, message, Severity.WARNING)
