"""Short pipes: links with no loss."""

from collections.abc import Sequence

import casadi as ca

from gasservice.network import ShortPipe
from gasservice.physics.components.link import LinkModel
from gasservice.physics.dae import Dae


class ShortPipeModel(LinkModel[ShortPipe]):
    """A short pipe holds p_in = p_out."""

    @property
    def components(self) -> Sequence[ShortPipe]:
        return self.mesh.network.short_pipes

    def law(self, dae: Dae) -> ca.SX:
        return self.pressure_drop(dae)
