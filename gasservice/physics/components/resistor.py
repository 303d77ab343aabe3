"""Resistors: links that stand for the losses of filters, meters and station pipework."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from gasservice.network import Resistor
from gasservice.physics.components.link import CREEPING_LINK_FLOW_KG_PER_S, LinkModel
from gasservice.physics.dae import Dae, smooth_abs

_FIXED_LOSS_ONSET_KG_PER_S = 0.2  # the fixed loss changes sign over about this much flow


class ResistorModel(LinkModel[Resistor]):
    """A resistor of drag factor ζ and area A loses ζ·f·|f| / (A²·(ρ_in + ρ_out)), and a fixed pressure downstream."""

    @property
    def components(self) -> Sequence[Resistor]:
        return self.mesh.network.resistors

    def law(self, dae: Dae) -> ca.SX:
        flow = self.flow(dae)
        drag = np.array([one.drag_factor / (np.pi * one.diameter_m**2 / 4) ** 2 for one in self.components])
        density_sum = dae.density(self.inlets) + dae.density(self.outlets)
        dynamic_loss = flow * smooth_abs(flow, CREEPING_LINK_FLOW_KG_PER_S) / density_sum * drag
        direction = flow / smooth_abs(flow, _FIXED_LOSS_ONSET_KG_PER_S)
        fixed_loss = direction * np.array([one.pressure_loss_pa for one in self.components])
        return self.pressure_drop(dae) - (dynamic_loss + fixed_loss)
