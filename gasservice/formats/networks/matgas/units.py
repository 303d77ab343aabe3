"""A matgas file's system of units: SI or US, either of them as it stands or per unit."""

import math
from typing import NamedTuple

from gasservice.formats.networks.matgas.syntax import MatgasFile
from gasservice.formats.networks.matgas.tables import parse_number
from gasservice.network import Gas
from gasservice.network.display import Message, SiAmount
from gasservice.network.units import HORSEPOWER_W, INCH_M, MILE_M, MMSCF, MMSCF_PER_DAY, PSI_PA
from gasservice.tables.text import quoted

US_NAMES = ("usc", "us", "english")
_PER_UNIT_FLAGS = ("is_per_unit", "per_unit")
_US_FLAGS = ("is_english_units", "english_units")
UNIT_SETTINGS = ("units", "is_si_units", "si_units", *_PER_UNIT_FLAGS, *_US_FLAGS)


class UnitScales(NamedTuple):
    """The factors that take the file's values to SI, for each kind of quantity."""

    pressure: float = 1.0
    length: float = 1.0
    diameter: float = 1.0
    flow: float = 1.0
    mass: float = 1.0
    power: float = 1.0


def read_scales(source: MatgasFile, gas: Gas) -> UnitScales:
    """Return the factors for the file's system of units, and add what is wrong with it to the file's problems."""
    scales = UnitScales()
    if is_in_us_units(source):
        flow = MMSCF_PER_DAY.to_si(1.0, gas)
        mass = MMSCF.to_si(1.0, gas)
        scales = UnitScales(pressure=PSI_PA, length=MILE_M, diameter=INCH_M, flow=flow, mass=mass, power=HORSEPOWER_W)
    elif units := source.scalars.get("units"):
        if (name := " ".join(units.texts).strip()).lower() != "si":
            source.refuse(units.line, f"mgc.units is {quoted(name)}, and must be 'si' or 'usc'.")
    else:
        source.warn(None, "mgc.units is not given, so values are read as SI.")
    for flag in (*_PER_UNIT_FLAGS, *_US_FLAGS):
        if _flag(source, flag) is None:
            source.refuse(source.scalars[flag].line, f"mgc.{flag} must be 0 or 1.")
    return _per_unit(source, scales, gas) if is_per_unit(source) else scales


def is_in_us_units(source: MatgasFile) -> bool:
    units = source.scalars.get("units")
    named = units is not None and " ".join(units.texts).strip().lower() in US_NAMES
    return named or any(_flag(source, flag) for flag in _US_FLAGS)


def is_per_unit(source: MatgasFile) -> bool:
    return any(_flag(source, flag) for flag in _PER_UNIT_FLAGS)


def _flag(source: MatgasFile, name: str) -> bool | None:
    """Return a setting that is true or false, as false if it is missing and None if it is neither."""
    text = "".join(source.scalars[name].texts).lower() if name in source.scalars else "0"
    if text in ("1", "1.0", "true"):
        return True
    return False if text in ("0", "0.0", "false") else None


def _per_unit(source: MatgasFile, scales: UnitScales, gas: Gas) -> UnitScales:
    """Return the factors of a per-unit file. As in GasModels, diameters stay in metres, and power has flow's base."""
    pressure = _base(source, "base_pressure") * scales.pressure
    length = _base(source, "base_length") * scales.length
    if "base_flow" in source.scalars:
        flow = _base(source, "base_flow") * scales.flow
    else:
        flow = pressure / gas.sound_speed_m_per_s
        source.warn(
            None,
            Message(
                "mgc.base_flow is not given. It is taken as base_pressure over the sound speed: ",
                SiAmount(flow, "kg/s", "g"),
                ".",
            ),
        )
    return UnitScales(
        pressure=pressure, length=length, flow=flow, mass=flow * length / gas.sound_speed_m_per_s, power=flow
    )


def _base(source: MatgasFile, name: str) -> float:
    given = source.scalars.get(name)
    try:
        value = parse_number(" ".join(given.texts)) if given else math.nan
    except ValueError:
        value = math.nan
    if 0 < value < math.inf:
        return value
    source.refuse(given.line if given else None, f"the values are per unit, so mgc.{name} must be a positive number.")
    return 1.0
