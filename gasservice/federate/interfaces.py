"""The inputs and publications by which other federates know the pipeline."""

import math
from collections.abc import Mapping, Sequence

import helics

from gasservice.errors import InputError, did_you_mean
from gasservice.federate.answers import StepAnswer
from gasservice.federate.demands import PublishedDemand, checked_flows, kg_per_s_in_unit
from gasservice.federate.membership import Membership
from gasservice.v1 import gas_service_pb2 as pb

_PRICE_UNIT = "$/kg"  # to HELICS, $ stands for any currency


class GasInterfaces:
    """The interfaces of some deliveries and of every junction, which are registered as this is made."""

    def __init__(self, member: Membership, network: pb.Network, delivery_ids: Sequence[str]) -> None:
        self._member = member
        self._gas = network.gas
        self._inputs = self._demand_inputs(delivery_ids)
        self._verdict = self._publication("verdict", "string", "")
        self._mode = self._publication("mode", "string", "")
        self._grants = {one: self._now_and_ahead(f"delivery/{one}/grant", "kg/s") for one in delivery_ids}
        self._prices = {one: self._now_and_ahead(f"delivery/{one}/price", _PRICE_UNIT) for one in delivery_ids}
        self._pressures = {
            junction.id: self._publication(f"junction/{junction.id}/pressure", "double", "Pa")
            for junction in network.junctions
        }

    def unconnected_inputs(self) -> list[str]:
        """Return the names of the inputs that no publication feeds."""
        return [one.name for one in self._inputs.values() if not _source_count(one)]

    def new_demands(self, number: int, time_s: float) -> dict[str, PublishedDemand]:
        """Return what has been published since the step before this one, by delivery. Bad values raise InputError."""
        return {
            delivery_id: PublishedDemand(number, self._flows(one, f"{one.name} at {time_s:,.0f} s"))
            for delivery_id, one in self._inputs.items()
            if helics.helicsInputIsUpdated(one)
        }

    def publish(self, answer: StepAnswer, pressures_pa: Mapping[str, float]) -> None:
        """Publish every value, changed or not, so that a subscriber can tell that the step was answered."""
        helics.helicsPublicationPublishString(self._verdict, answer.verdict)
        helics.helicsPublicationPublishString(self._mode, answer.mode)
        for publications, values in ((self._grants, answer.grants_kg_per_s), (self._prices, answer.prices_per_kg)):
            for delivery_id, (now, ahead) in publications.items():
                helics.helicsPublicationPublishDouble(now, values[delivery_id][0])
                helics.helicsPublicationPublishVector(ahead, values[delivery_id])
        for junction_id, publication in self._pressures.items():
            helics.helicsPublicationPublishDouble(publication, pressures_pa.get(junction_id, math.nan))

    def _flows(self, demand: helics.HelicsInput, place: str) -> tuple[float, ...]:
        if _source_count(demand) > 1:
            raise InputError.at(place, "several publications feed it. Publish their sum, as one.")
        if "complex" in helics.helicsInputGetPublicationType(demand):
            raise InputError.at(place, "it is published as a complex number. Publish a double or a vector.")
        # HELICS converts no units in what is read as a vector, and knows no heating value, so they are converted here.
        unit_name = helics.helicsInputGetInjectionUnits(demand) or helics.helicsInputGetUnits(demand)
        return checked_flows(place, helics.helicsInputGetVector(demand), kg_per_s_in_unit(place, unit_name, self._gas))

    def _demand_inputs(self, delivery_ids: Sequence[str]) -> dict[str, helics.HelicsInput]:
        """Return each delivery's input: the one that the HELICS configuration declares, or else a new one."""
        federate = self._member.federate
        count = helics.helicsFederateGetInputCount(federate)
        declared = {one.name: one for one in (helics.helicsFederateGetInputByIndex(federate, i) for i in range(count))}
        names = {one: f"{self._member.name}/delivery/{one}/demand" for one in delivery_ids}
        for name in sorted(declared.keys() - names.values()):
            hint = did_you_mean(name, names.values())
            raise InputError.at("--helics-config", f'"{name}" is not the input of a delivery that is coupled.{hint}')
        if helics.helicsFederateGetPublicationCount(federate):
            raise InputError.at("--helics-config", "it may declare no publications. Subscribe to the federate's own.")
        # An input with a unit would make HELICS refuse a publication in units of energy or volume.
        return {
            one: declared[name]
            if name in declared
            else helics.helicsFederateRegisterGlobalTypeInput(federate, name, "")
            for one, name in names.items()
        }

    def _now_and_ahead(self, name: str, unit: str) -> tuple[helics.HelicsPublication, helics.HelicsPublication]:
        """Return a scalar and a vector. One would not do, as HELICS reads a vector as a double by taking its norm."""
        return self._publication(name, "double", unit), self._publication(f"{name}_ahead", "vector", unit)

    def _publication(self, name: str, kind: str, unit: str) -> helics.HelicsPublication:
        full_name = f"{self._member.name}/{name}"
        return helics.helicsFederateRegisterGlobalTypePublication(self._member.federate, full_name, kind, unit)


def _source_count(demand: helics.HelicsInput) -> int:
    return int(helics.helicsInputGetOption(demand, helics.HELICS_HANDLE_OPTION_CONNECTIONS))
