"""The fluid of a pandapipes network, as a gas."""

import math

import numpy as np

from gasservice.errors import InputError
from gasservice.formats.networks.pandapipes.decoding import is_number, lookup, unwrapped
from gasservice.network import Gas
from gasservice.network.times import HOUR_S
from gasservice.network.units import AIR_NORMAL_DENSITY_KG_PER_M3, ATMOSPHERE_PA, FREEZING_K

BAR_PA = 1e5


def read_gas(
    file: str, fluid: object, temperature_k: float, nominal_pa: float, top_pressure_pa: float, atmosphere_pa: float
) -> Gas:
    """Return a gas with the fluid's density at this temperature: a² = Z·T·p0/(ρ0·T0), at normal p0 and T0.

    The compressibility Z is a straight line through the fluid's at no pressure and at the top one. That is exact for
    all the gases that come with pandapipes. The sound speed is stated where that line has the fluid's Z at the nominal
    pressure, which changes no result, and is what stores and state files know the network by.
    """
    place = f"{file}, fluid"
    if lookup(fluid, "is_gas") is not True:
        raise InputError.at(place, "it is not a gas, and only gas networks are planned.")
    density = _property(fluid, "density", FREEZING_K)
    in_vacuum = _property(fluid, "compressibility", 0.0)
    at_top = _property(fluid, "compressibility", top_pressure_pa / BAR_PA)
    if not (0.05 <= density <= 3 and 0.1 <= in_vacuum <= 2 and 0.1 <= at_top <= 2 and 150 <= temperature_k <= 500):
        message = (
            f"no gas has a normal density of {density:g} kg/m³ and a compressibility from {in_vacuum:g} to {at_top:g} "
            f"at {temperature_k:g} K. Check the fluid's properties, the junctions' tfluid_k and the ext_grids' p_bar."
        )
        raise InputError.at(place, message)
    slope_per_pa = (at_top - in_vacuum) / top_pressure_pa
    nominal = _property(fluid, "compressibility", nominal_pa / BAR_PA)
    reference_pa = (nominal - in_vacuum) / slope_per_pa if slope_per_pa else 0.0
    if not (slope_per_pa and reference_pa >= 0 and 0.5 <= nominal / in_vacuum <= 2):
        nominal = in_vacuum
        reference_pa = 0.0
    heating_value = _property(fluid, "hhv", temperature_k) * 1e3 * HOUR_S  # from kWh/kg
    return Gas(
        sound_speed_m_per_s=math.sqrt(nominal * temperature_k * ATMOSPHERE_PA / (density * FREEZING_K)),
        specific_gravity=density / AIR_NORMAL_DENSITY_KG_PER_M3,
        temperature_k=temperature_k,
        higher_heating_value_j_per_kg=heating_value if heating_value > 0 else None,
        atmospheric_pressure_pa=atmosphere_pa,
        compressibility_slope_per_pa=slope_per_pa / nominal,
        reference_pressure_pa=reference_pa,
    )


def _property(fluid: object, name: str, at: float) -> float:
    """Return a constant, linear or tabulated property of the fluid at one point, or NaN if it is none of these."""
    value, slope, offset, xs, ys = (
        lookup(fluid, "all_properties", name, part) for part in ("value", "slope", "offset", "x", "y")
    )
    if is_number(value):
        return float(value)
    if is_number(slope) and is_number(offset):
        return float(offset + slope * at)
    if isinstance(xs, list) and isinstance(ys, list) and len(xs) == len(ys) > 0:
        xs = list(map(unwrapped, xs))
        ys = list(map(unwrapped, ys))
        if all(map(is_number, xs + ys)):
            return float(np.interp(at, list(map(float, xs)), list(map(float, ys))))
    return math.nan
