"""The rows of a matgas file at which gas enters or leaves."""

import math
from collections.abc import Callable, Mapping

from gasservice.formats.networks.matgas.tables import MatgasRecord
from gasservice.formats.networks.matgas.units import UnitScales
from gasservice.network import Delivery, Receipt, Storage, Transfer
from gasservice.network.bids import MAX_PRICE_PER_KG
from gasservice.network.components import Point
from gasservice.network.validation import MAX_PRIORITY, MIN_PRIORITY

_WELL_COLUMNS = ("well_diameter", "well_depth", "reservoir_p_max", "pressure_nominal", "c_ratio_max")
_SEASONAL_COLUMNS = ("daily_withdrawal_max", "seasonal_withdrawal_max")


def _receipt(record: MatgasRecord, scales: UnitScales) -> Receipt:
    if record.choice("is_firm", 1) == 0:
        record.notes.append("is_firm = 0 is not modelled for a receipt, which is cut only when firm gas is.")
    return Receipt(
        id=record.id,
        junction=record.values.get("junction_id", ""),
        nominal_flow_kg_per_s=record.number("injection_nominal") * scales.flow,
        min_flow_kg_per_s=record.lower_limit("injection_min") * scales.flow,
        max_flow_kg_per_s=record.number("injection_max", math.inf) * scales.flow,
        dispatchable=record.choice("is_dispatchable", 0) == 1,
    )


def _delivery(record: MatgasRecord, scales: UnitScales) -> Delivery:
    priority = record.number("priority", 1.0)
    if not MIN_PRIORITY <= priority <= MAX_PRIORITY:
        record.notes.append(f"its priority is brought into the range of {MIN_PRIORITY:g} to {MAX_PRIORITY:g}.")
    return Delivery(
        id=record.id,
        junction=record.values.get("junction_id", ""),
        nominal_flow_kg_per_s=_nominal_withdrawal(record) * scales.flow,
        firm=_is_firm(record),
        priority=min(max(priority, MIN_PRIORITY), MAX_PRIORITY),
        contract_quantity_kg_per_s=_contract_quantity(record) * scales.flow,
        price_per_kg=_bid_price(record),
    )


def _contract_quantity(record: MatgasRecord) -> float:
    """Return withdrawal_max, but no less than the nominal flow. Where both are zero, the file names no quantity."""
    return max(record.number("withdrawal_max", math.inf), record.number("withdrawal_nominal")) or math.inf


def _bid_price(record: MatgasRecord) -> float:
    price = record.optional_number("bid_price") or 0.0
    if not 0 <= price <= MAX_PRICE_PER_KG:
        record.notes.append(f"its bid_price is not used, as it is not from 0 to {MAX_PRICE_PER_KG:g}.")
        return 0.0
    return price


def _transfer(record: MatgasRecord, scales: UnitScales) -> Transfer:
    return Transfer(
        id=record.id,
        junction=record.values.get("junction_id", ""),
        nominal_flow_kg_per_s=_nominal_withdrawal(record) * scales.flow,
        firm=_is_firm(record),
        price_per_kg=_bid_price(record),
    )


def _is_firm(record: MatgasRecord) -> bool:
    default = 0 if record.choice("is_dispatchable", 0) else 1
    return record.choice("is_firm", default) == 1


def _nominal_withdrawal(record: MatgasRecord) -> float:
    """Return the nominal withdrawal, also for a dispatchable point, whose flow GasModels would choose by price."""
    nominal = record.number("withdrawal_nominal")
    if not _is_firm(record) and record.number("withdrawal_min", 0.0) > 0:
        record.notes.append("its withdrawal_min is not enforced: it is interruptible, so it may be cut to zero.")
    if record.choice("is_dispatchable", 0) and nominal <= 0 < record.number("withdrawal_max", 0.0):
        record.notes.append(
            "it is dispatchable, and has no nominal withdrawal. A price does not make a demand, so it takes gas only "
            "where a forecast asks for it."
        )
    return nominal


def injection_of(record: MatgasRecord, scales: UnitScales) -> Receipt | None:
    """Return what a dispatchable transfer or delivery may inject beyond its nominal flow, as a receipt beside it.

    A negative withdrawal is an injection. A plan only ever cuts a transfer's own flow, but it moves a receipt's.
    """
    nominal = min(record.number("withdrawal_nominal"), 0.0)
    greatest = nominal - record.number("withdrawal_min", 0.0)
    if record.faulty or not record.choice("is_dispatchable", 0) or greatest <= 0:
        return None
    least = max(nominal - record.number("withdrawal_max", math.inf), 0.0)
    return Receipt(
        id=f"{record.kind}_{record.id}",
        junction=record.values.get("junction_id", ""),
        nominal_flow_kg_per_s=least * scales.flow,
        min_flow_kg_per_s=least * scales.flow,
        max_flow_kg_per_s=greatest * scales.flow,
        dispatchable=True,
    )


def _storage(record: MatgasRecord, scales: UnitScales) -> Storage:
    base = record.number("base_gas_capacity", 0.0)
    total = record.number("capacity", base + record.number("working_gas_capacity"))
    total = record.number("total_field_capacity", total)
    if not math.isfinite(total) and not record.faulty:
        record.refuse("it needs a finite total_field_capacity or capacity.")
    if "initial_field_capacity_percent" in record.values:
        share = record.number("initial_field_capacity_percent")
        initial = total * (share if share <= 1 else share / 100)  # in spite of its name, published files give 0.8
    else:
        initial = (base + total) / 2
        record.notes.append("it is taken to start half full. To change that, set its initial_inventory.")
    _note_storage_omissions(record)
    return Storage(
        id=record.id,
        junction=record.values.get("junction_id", ""),
        max_injection_kg_per_s=record.number("flow_injection_rate_max") * scales.flow,
        max_withdrawal_kg_per_s=record.number("flow_withdrawal_rate_max") * scales.flow,
        min_inventory_kg=base * scales.mass,
        max_inventory_kg=total * scales.mass,
        initial_inventory_kg=initial * scales.mass,
    )


def _note_storage_omissions(record: MatgasRecord) -> None:
    if any(map(record.optional_number, _WELL_COLUMNS)):
        record.notes.append("its well and reservoir pressure are not modelled, so only its rates and capacity bind it.")
    if any(record.number(f"flow_{way}_rate_min", 0.0) > 0 for way in ("injection", "withdrawal")):
        record.notes.append("its minimum rates are not enforced, so it may stand idle.")
    if any(map(record.optional_number, _SEASONAL_COLUMNS)):
        record.notes.append("its daily and seasonal limits on withdrawal are not enforced.")


POINT_READERS: Mapping[str, Callable[[MatgasRecord, UnitScales], Point]] = {
    "receipt": _receipt,
    "delivery": _delivery,
    "transfer": _transfer,
    "storage": _storage,
}
