"""One gas for a GasLib network, from those of its sources."""

import math
import statistics
from collections.abc import Iterator, Sequence

from gasservice.formats.networks.gaslib.values import NORMAL_FLOW, TEMPERATURE, GaslibEntry, UnitTable, pressure_scales
from gasservice.network import Gas
from gasservice.network.display import Message, SiAmount, pascals
from gasservice.network.units import (
    AIR_MOLAR_MASS_KG_PER_MOL,
    AIR_NORMAL_DENSITY_KG_PER_M3,
    ATMOSPHERE_PA,
    GAS_CONSTANT_J_PER_MOL_K,
)

# Each property with its units, and a range that holds any fuel gas and leaves out the same value in another unit.
_PROPERTIES: dict[str, tuple[UnitTable, float, float, str]] = {
    "gasTemperature": (TEMPERATURE, 150, 500, "K"),
    "normDensity": ({"kg_per_m_cube": (1, 0)}, 0.05, 3, "kg/m³"),
    "molarMass": ({"kg_per_kmol": (1e-3, 0)}, 0.001, 0.1, "kg/mol"),
    "calorificValue": ({"MJ_per_m_cube": (1e6, 0), "kWh_per_m_cube": (3.6e6, 0)}, 1e6, 2e8, "J/m³"),
    "pseudocriticalPressure": (pressure_scales(ATMOSPHERE_PA), 1e6, 1e7, "Pa"),
    "pseudocriticalTemperature": (TEMPERATURE, 20, 400, "K"),
}
_SAME_GAS_TOLERANCE = 0.005  # relative: sources that differ by less are alike
_PAPAY_CEILING_PA = 1.5e7  # the formula is fitted below this


def read_gas(sources: Sequence[GaslibEntry], pressure_pa: float, atmosphere_pa: float) -> tuple[Gas, list[str]]:
    """Return the mean of the sources' gases, weighted by their capacities, and sentences on what is assumed.

    The compressibility is that at `pressure_pa`.
    """
    given = [dict(_properties(source)) for source in sources]
    capacities = [source.value("flowMax", NORMAL_FLOW, math.inf) for source in sources]
    weights = capacities if all(0 < capacity < 1e100 for capacity in capacities) else [1.0] * len(sources)
    mean = {}
    differing = []
    for name in _PROPERTIES:
        if pairs := [(one[name], weight) for one, weight in zip(given, weights, strict=True) if name in one]:
            values, shares = zip(*pairs, strict=True)
            mean[name] = statistics.fmean(values, shares)
            if max(values) > min(values) * (1 + _SAME_GAS_TOLERANCE):
                differing.append(name)
    gas, notes = _gas_from_properties(mean, min(pressure_pa, _PAPAY_CEILING_PA), atmosphere_pa)
    if differing:
        notes.append(f"the sources differ in {', '.join(differing)}. Mixing is not modelled, so their mean is used.")
    return gas, notes


def _properties(source: GaslibEntry) -> Iterator[tuple[str, float]]:
    for name, (scales, low, high, unit) in _PROPERTIES.items():
        value = source.value(name, scales, math.nan)
        if low <= value <= high:
            yield name, value
        elif not math.isnan(value):
            source.refuse(
                Message(
                    f"{name} comes to ",
                    SiAmount(value, unit, "g"),
                    f", and must be from {low:g} to {high:g}. Check its unit.",
                )
            )


def _gas_from_properties(mean: dict[str, float], pressure_pa: float, atmosphere_pa: float) -> tuple[Gas, list[str]]:
    by_molar_mass = mean["molarMass"] / AIR_MOLAR_MASS_KG_PER_MOL if "molarMass" in mean else Gas.specific_gravity
    density = mean.get("normDensity", by_molar_mass * AIR_NORMAL_DENSITY_KG_PER_M3)
    gravity = density / AIR_NORMAL_DENSITY_KG_PER_M3
    temperature = mean.get("gasTemperature", Gas.temperature_k)
    compressibility = _papay_compressibility(
        pressure_pa / mean.get("pseudocriticalPressure", math.inf),
        temperature / mean.get("pseudocriticalTemperature", temperature),
    )
    molar_mass = mean.get("molarMass", gravity * AIR_MOLAR_MASS_KG_PER_MOL)
    gas = Gas(
        sound_speed_m_per_s=math.sqrt(compressibility * GAS_CONSTANT_J_PER_MOL_K * temperature / molar_mass),
        specific_gravity=gravity,
        temperature_k=temperature,
        higher_heating_value_j_per_kg=mean["calorificValue"] / density if "calorificValue" in mean else None,
        atmospheric_pressure_pa=atmosphere_pa,
    )
    notes: list[str] = [
        Message(
            f"the gas is taken as isothermal at {temperature:.1f} K, with a norm density of {density:.4g} kg/m³. "
            f"Unless real_gas is set, its compressibility is {compressibility:.3f} throughout, as at ",
            pascals(pressure_pa),
            ".",
        )
    ]
    if missing := [name for name in _PROPERTIES if name not in mean]:
        notes.append(f"no source gives {', '.join(missing)}, so the values of a usual natural gas stand in.")
    return gas, notes


def _papay_compressibility(pressure: float, temperature: float) -> float:
    """Return Papay's compressibility factor at a pseudo-reduced pressure and temperature."""
    factor = 1 - 3.52 * pressure * math.exp(-2.26 * temperature) + 0.274 * pressure**2 * math.exp(-1.878 * temperature)
    return min(max(factor, 0.5), 1.2)  # beyond these the formula is outside its range
