"""GasLib's .cs files: each station's turbo compressors and their drives, whose polynomials are sampled into a map.

A biquadratic's nine coefficients are those of 1, n and n² for the speed n in rpm, first alone, then times its other
argument, and then times the square of that. Heads are in kJ/kg, flows in m³/s, powers in kW and temperatures in °C.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from gasservice.errors import InputError, Problem
from gasservice.formats.networks.draft import NetworkDraft
from gasservice.formats.networks.gaslib.values import NUMBER, GaslibEntry, UnitTable
from gasservice.formats.networks.gaslib.xml_tree import Element, parse_xml
from gasservice.network import Compressor, MapPoint
from gasservice.network.envelopes import with_map
from gasservice.numerics.arrays import Array
from gasservice.tables.bundles import Member

WITHOUT_MAP = (
    "its machines and drives (the .cs file) are not modelled. Only its flow and pressure limits bind it, and it burns "
    "no gas, unless a settings file gives use_map, or its max_ratio, max_power, efficiency or driver_efficiency."
)
_AMBIENT_CELSIUS = 15.0  # at which drives are rated
_SPEEDS = 9
_POINTS_ON_A_LINE = 13  # straight lines between so many are within 0.3% of a parabola's height
_DIGITS = 6
_PER_MINUTE: UnitTable = {"": (1, 0), "per_min": (1, 0)}


class MachinesFile:
    """The .cs file beside a network. It is read only once the settings ask for a map."""

    def __init__(self, draft: NetworkDraft, net: Member, beside: Sequence[Member]) -> None:
        self._draft = draft
        self._net = net
        files = [member for member in beside if member.has_suffix(".cs")]
        self._files = [file for file in files if file.path.stem.lower() == net.path.stem.lower()] or files

    def with_map(self, unit: Compressor) -> Compressor:
        """Return a compressor with the maps of the most machines that it can run in parallel."""
        if self._stations is None:
            return unit
        if (station := self._stations.get(unit.id)) is None:
            self._refuse(self._files[0].place, f"it has no compressorStation {unit.id}. Set use_map = false for that.")
            return unit
        points = [point for machine in self._in_parallel(station, unit) for point in self._points(machine, station)]
        self._draft.withdraw_warning(unit, WITHOUT_MAP)
        return with_map(unit, points)

    @cached_property
    def _stations(self) -> dict[str, Element] | None:
        if len(self._files) != 1:
            self._refuse(
                self._net.place, f"the settings ask for maps, and there is no {self._net.path.stem}.cs beside it."
            )
            return None
        try:
            root = parse_xml(self._files[0].place, self._files[0].read())
        except InputError as error:
            self._draft.problems += error.problems
            return None
        return {one.attributes.get("id", ""): one for one in root.children_named("compressorStation")}

    def _in_parallel(self, station: Element, unit: Compressor) -> Iterator[GaslibEntry]:
        """Yield the machines of the widest configuration that has one stage, or with none, of the widest stage."""
        configurations = [one.children_named("stage") for one in station.children_of("configurations")]
        if any(len(stages) > 1 for stages in configurations):
            self._draft.warn_about(unit, "its machines are run in parallel only, and never in series.")
        stages = [stages[0] for stages in configurations if len(stages) == 1] or [
            s for one in configurations for s in one
        ]
        machines = {one.attributes.get("id", ""): one for one in station.children_of("compressors")}
        widest = max((stage.children_named("compressor") for stage in stages), key=len, default=[*machines.values()])
        if not widest:
            self._entry(station).refuse("it has no machines. Set use_map = false for this station.")
        for listed in widest:
            machine = self._entry(machines.get(listed.attributes.get("id", ""), listed))
            if machine.element.tag == "turboCompressor":
                yield machine
            else:
                machine.refuse("only a turboCompressor of this station has a map. Set use_map = false for the station.")

    def _points(self, machine: GaslibEntry, station: Element) -> Iterator[MapPoint]:
        slowest, fastest = machine.value("speedMin", _PER_MINUTE), machine.value("speedMax", _PER_MINUTE)
        heads, efficiencies = (
            _coefficients(machine, name, 9).reshape(3, 3) for name in ("n_isoline", "eta_ad_isoline")
        )
        surge, choke = (Polynomial(_coefficients(machine, name, 3)) for name in ("surgeline", "chokeline"))
        power_kw = self._driver_power(machine, station)
        if machine.faulty:
            return
        for speed in np.unique(np.linspace(slowest, fastest, _SPEEDS)).tolist():
            powers = speed ** np.arange(3)
            head, efficiency = Polynomial(heads @ powers), Polynomial(efficiencies @ powers)
            least = _first_rise(surge - head, 0.0)
            if math.isnan(greatest := _first_rise(choke - head, least)):
                machine.refuse(f"its line of {speed:g} rpm does not run from the surge line to the choke line.")
                return
            for flow in np.linspace(least, greatest, _POINTS_ON_A_LINE).tolist():
                yield MapPoint(
                    unit=machine.id,
                    speed_rpm=_rounded(speed),
                    flow_m3_per_s=_rounded(flow),
                    head_j_per_kg=_rounded(1e3 * head(flow)),
                    efficiency=_rounded(efficiency(flow)),
                    max_power_w=_rounded(1e3 * power_kw(speed)) if power_kw else math.inf,
                )

    def _driver_power(self, machine: GaslibEntry, station: Element) -> Polynomial | None:
        """Return the most that a machine's drive gives, by the speed. A motor's has only three coefficients."""
        name = machine.element.attributes.get("drive")
        drive = next(
            (self._entry(one) for one in station.children_of("drives") if one.attributes.get("id") == name), None
        )
        if drive is None:
            machine.refuse(f"its station has no drive {name}.")
            return None
        if not drive.children("power_fun_coeff_1"):
            return None
        by_temperature = _coefficients(drive, "power_fun", 9 if drive.children("power_fun_coeff_4") else 3).reshape(
            -1, 3
        )
        machine.faulty |= drive.faulty
        return Polynomial(_AMBIENT_CELSIUS ** np.arange(len(by_temperature)) @ by_temperature)

    def _entry(self, element: Element) -> GaslibEntry:
        return GaslibEntry(self._files[0].place, element, self._draft.problems)

    def _refuse(self, place: str, message: str) -> None:
        self._draft.problems.append(Problem(place, message))


def _coefficients(entry: GaslibEntry, name: str, count: int) -> Array:
    values = np.array([entry.value(f"{name}_coeff_{number}", NUMBER) for number in range(1, count + 1)])
    if np.isinf(values).any():
        entry.refuse(f"each {name}_coeff must be finite.")
    return values


def _first_rise(polynomial: Polynomial, after: float) -> float:
    """Return the least flow above a given one at which a polynomial rises through zero, or NaN."""
    roots = (root.real for root in map(complex, polynomial.trim().roots().tolist()) if not root.imag)
    return float(min((root for root in roots if root > after and polynomial.deriv()(root) > 0), default=math.nan))


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
