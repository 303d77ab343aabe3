"""Dispatching the grid under gas caps, by the method that the coupling file chooses."""

from dataclasses import replace

from cachetools import LRUCache

from powerlink.dispatch.accounting import accounted
from powerlink.dispatch.caps import Caps, Flows
from powerlink.dispatch.horizon import HorizonMethod
from powerlink.dispatch.opf import OpfMethod
from powerlink.dispatch.request import Task
from powerlink.dispatch.results import Dispatch, gas_of
from powerlink.inputs.coupling import Coupling

# More than the rounds of one negotiation, and those of the days that are compared with it.
_CACHED_DISPATCHES = 32
# The value of gas is taken at a cut of this share everywhere. The very last kg is often worth nothing. At a deep cut,
# the peak hours are worth so much more than the others that those are cut to nothing, and shed load.
_TRIAL_CUT = 0.2


class Dispatcher:
    """Solves again only when a task or its caps have changed."""

    def __init__(self, coupling: Coupling, heating_value_j_per_kg: float) -> None:
        self._coupling, self._heating_value = coupling, heating_value_j_per_kg
        self._horizon = HorizonMethod(coupling, heating_value_j_per_kg)
        per_period = coupling.settings.method == "opf"
        self._method = OpfMethod(coupling, heating_value_j_per_kg) if per_period else self._horizon
        self._solved: LRUCache[object, Dispatch] = LRUCache(_CACHED_DISPATCHES)
        self._valued: LRUCache[Task, Flows] = LRUCache(_CACHED_DISPATCHES)

    def dispatch(self, task: Task, caps: Caps) -> Dispatch:
        """Raises DispatchError if there is none. A failure leaves nothing behind that a later call could return."""
        key = task, frozenset(caps.flows.items())
        if key not in self._solved:
            operations = self._method.solve(task, caps)
            self._solved[key] = tuple(accounted(self._coupling, task, operations, self._heating_value))
        return self._solved[key]

    def gas_values(self, task: Task) -> Flows:
        """What it would cost to replace a kg of gas, wherever the dispatch with no caps burns any."""
        if task not in self._valued:
            burned = {key: flow for key, flow in gas_of(self.dispatch(task, Caps())).items() if flow > 0}
            fresh = replace(task, before=None, under_way=None, held=())  # or a trial cut could force a unit down
            values = self._horizon.gas_values(fresh, Caps().tightened(burned, _TRIAL_CUT))
            self._valued[task] = {key: value for key, value in values.items() if key in burned}
        return self._valued[task]
