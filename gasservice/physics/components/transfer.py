"""Transfers: interconnections with other pipelines."""

from collections.abc import Sequence

from gasservice.network import Transfer
from gasservice.physics.components.point import PointModel


class TransferModel(PointModel[Transfer]):
    """A transfer takes its flow out of the network, or brings it in where it is negative."""

    @property
    def components(self) -> Sequence[Transfer]:
        return self.mesh.network.transfers
