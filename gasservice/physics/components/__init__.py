"""The physics of each kind of component, one to a file: its unknowns, equations and limits, and what outages do to it.

`model.py` says what such a file provides, and docs/extending.md shows how to add one.
"""

from typing import TYPE_CHECKING, Any

from gasservice.physics.components.compressor import CompressorModel
from gasservice.physics.components.delivery import DeliveryModel
from gasservice.physics.components.junction import JunctionModel
from gasservice.physics.components.model import ComponentModel
from gasservice.physics.components.pipe import PipeModel
from gasservice.physics.components.receipt import ReceiptModel
from gasservice.physics.components.regulator import RegulatorModel
from gasservice.physics.components.resistor import ResistorModel
from gasservice.physics.components.short_pipe import ShortPipeModel
from gasservice.physics.components.slack import SlackModel
from gasservice.physics.components.storage import StorageModel
from gasservice.physics.components.transfer import TransferModel
from gasservice.physics.components.valve import ValveModel

if TYPE_CHECKING:
    from gasservice.physics.mesh import Mesh

# Where several components set the same limit at one place, the first in this list is named for it.
MODELS: tuple[type[ComponentModel[Any]], ...] = (
    JunctionModel,
    PipeModel,
    CompressorModel,
    RegulatorModel,
    ValveModel,
    ShortPipeModel,
    ResistorModel,
    SlackModel,
    DeliveryModel,
    ReceiptModel,
    TransferModel,
    StorageModel,
)


def models_of(mesh: "Mesh") -> list[ComponentModel[Any]]:
    """Return the model of each kind of component that a mesh has."""
    models = (kind(mesh) for kind in MODELS)
    return [model for model in models if model.components]
