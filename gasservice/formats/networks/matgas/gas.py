"""The gas of a matgas file. Its values are in SI in every system of units."""

import math

from gasservice.errors import did_you_mean
from gasservice.formats.networks.matgas.syntax import MatgasFile
from gasservice.formats.networks.matgas.tables import parse_number
from gasservice.formats.networks.matgas.units import UNIT_SETTINGS
from gasservice.network import Gas
from gasservice.network.units import AIR_MOLAR_MASS_KG_PER_MOL, GAS_CONSTANT_J_PER_MOL_K

_HEATING_VALUES = ("higher_heating_value", "heating_value", "gas_heating_value", "calorific_value")
# Each range holds any fuel gas from hydrogen to propane, and leaves out the same value in another usual unit.
_RANGES = {
    "sound_speed": (100.0, 2000.0, " m/s"),
    "temperature": (150.0, 500.0, " K"),
    "gas_specific_gravity": (0.05, 3.0, ""),
    "gas_molar_mass": (0.001, 0.1, " kg/mol"),
    "specific_heat_capacity_ratio": (1.01, 2.0, ""),
    "compressibility_factor": (0.1, 2.0, ""),
    "r": (8.0, 9.0, " J/(mol K)"),
    **dict.fromkeys(_HEATING_VALUES, (1e6, 2e8, " J/kg")),
}
_IGNORED_SETTINGS = ("name", "year", "version", "economic_weighting", "multinetwork")


def read_gas(source: MatgasFile) -> Gas:
    """Return the file's gas. Where no sound speed is given, a² = Z·R·T/M, for compressibility Z and molar mass M."""
    given = _gas_values(source)
    molar_mass = given.get("gas_molar_mass")
    gravity = given.get(
        "gas_specific_gravity", molar_mass / AIR_MOLAR_MASS_KG_PER_MOL if molar_mass else Gas.specific_gravity
    )
    temperature = given.get("temperature", Gas.temperature_k)
    compressibility = given.get("compressibility_factor", 1.0)
    specific_gas_constant = given.get("r", GAS_CONSTANT_J_PER_MOL_K) / (
        molar_mass or gravity * AIR_MOLAR_MASS_KG_PER_MOL
    )
    sound_speed = given.get("sound_speed", math.sqrt(compressibility * specific_gas_constant * temperature))
    used = {"temperature": temperature, "compressibility_factor": compressibility}
    used |= {} if molar_mass else {"gas_specific_gravity": gravity}
    assumed = [f"{name} = {value:g}" for name, value in used.items() if name not in source.scalars]
    if assumed and "sound_speed" not in source.scalars:
        message = f"mgc.sound_speed is not given. It is taken as {sound_speed:.1f} m/s, assuming {', '.join(assumed)}."
        source.warn(None, message)
    return Gas(
        sound_speed_m_per_s=sound_speed,
        heat_capacity_ratio=given.get("specific_heat_capacity_ratio", Gas.heat_capacity_ratio),
        specific_gravity=gravity,
        temperature_k=temperature,
        higher_heating_value_j_per_kg=next((given[name] for name in _HEATING_VALUES if name in given), None),
    )


def _gas_values(source: MatgasFile) -> dict[str, float]:
    given = {}
    for name, (line, texts) in source.scalars.items():
        if name in _RANGES:
            low, high, unit = _RANGES[name]
            try:
                value = parse_number(" ".join(texts))
                if not low <= value <= high:
                    raise ValueError(f"{value:g}, and must be from {low:g} to {high:g}{unit}")
                given[name] = value
            except ValueError as error:
                source.refuse(line, f"mgc.{name} is {error}.")
        elif name not in (*UNIT_SETTINGS, *_IGNORED_SETTINGS) and not name.startswith("base"):
            source.warn(line, f"mgc.{name} is not used.{did_you_mean(name, [*_RANGES, 'units'], 'mgc.')}")
    return given
