"""The gas's equation of state."""

import casadi as ca

from gasservice.network import Gas

_AIR_CONSTANT_J_PER_KG_K = 287.05
_PA_PER_PSI = 6894.757
_RANKINE_PER_KELVIN = 1.8


def density(gas: Gas, pressure: ca.SX) -> ca.SX:
    """Return ρ = p/(a²·(1 + s·(p − p0))), for a sound speed a at p0 and a slope s of the compressibility, mostly 0.

    For a real gas it is p/(Z·R·T), with the CNGA formula 1/Z = 1 + k·p_gauge.
    """
    if not gas.real_gas:
        compressibility = 1 + gas.compressibility_slope_per_pa * (pressure - gas.reference_pressure_pa)
        return pressure / gas.sound_speed_m_per_s**2 / compressibility
    rankine = _RANKINE_PER_KELVIN * gas.temperature_k
    k = 344_400 * 10 ** (1.785 * gas.specific_gravity) / rankine**3.825 / _PA_PER_PSI
    inverse_compressibility = 1 + k * (pressure - gas.atmospheric_pressure_pa)
    return pressure * inverse_compressibility / (_AIR_CONSTANT_J_PER_KG_K / gas.specific_gravity * gas.temperature_k)
