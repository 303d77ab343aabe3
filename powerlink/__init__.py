"""Dispatch a pandapower grid on the gas that a pipeline can really deliver.

coupling = powerlink.read_coupling("coupling.toml")
for settlement in powerlink.coordinate(coupling, "127.0.0.1:50051", cycles=24):
    print(settlement.time, settlement.ending, settlement.dispatch[0].unserved_mw)
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gasservice.tables import InputError
    from powerlink.errors import DispatchError, ServiceError
    from powerlink.inputs.coupling import Coupling, read_coupling
    from powerlink.inputs.live import LiveCoupling
    from powerlink.negotiation.loop import coordinate
    from powerlink.negotiation.settlement import Ending, Settlement

__all__ = [
    "Coupling",
    "DispatchError",
    "Ending",
    "InputError",
    "LiveCoupling",
    "ServiceError",
    "Settlement",
    "coordinate",
    "read_coupling",
]

# Loaded on first use, as pandapower takes seconds to import and `powerlink --help` should not.
_MODULE_OF = {
    "Coupling": "powerlink.inputs.coupling",
    "DispatchError": "powerlink.errors",
    "Ending": "powerlink.negotiation.settlement",
    "InputError": "gasservice.tables",
    "LiveCoupling": "powerlink.inputs.live",
    "ServiceError": "powerlink.errors",
    "Settlement": "powerlink.negotiation.settlement",
    "coordinate": "powerlink.negotiation.loop",
    "read_coupling": "powerlink.inputs.coupling",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)

    def __dir__():
        return sorted({*globals(), *__all__})
