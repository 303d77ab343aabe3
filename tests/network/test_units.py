"""Units of gas, against conversions worked by hand from their definitions."""

from dataclasses import replace

import pytest

from gasservice.network.units import FLOW_UNITS, HEATING_VALUE_UNITS, MASS_UNITS, PRESSURE_UNITS, PRICE_UNITS, find_unit
from tests import networks

GAS = replace(networks.GAS, specific_gravity=0.6, higher_heating_value_j_per_kg=50e6)
DAY, HOUR = 86_400, 3_600
# Dry air weighs 1.2923 kg/m3 at 0 °C and 1.2250 at 15 °C, and 0.07651 lb/ft3 at 60 °F and 14.73 psia.
NM3, SM3, SCF = 0.6 * 1.2923, 0.6 * 1.2250, 0.6 * 0.07651 * 0.453592
KWH, DTH = 3.6 / 50, 1055.056 / 50

FLOWS = {
    "kWh/d": KWH / DAY,
    "MWh/day": 1e3 * KWH / DAY,
    "GWh per day": 1e6 * KWH / DAY,
    "TWh/a": 1e9 * KWH / DAY / 365,
    "GW": 20,
    "MWth": 0.02,
    "GJ/h": 20 / HOUR,
    "TJ/d": 2e4 / DAY,
    "therm/d": DTH / 10 / DAY,
    "MDth/d": 1e3 * DTH / DAY,
    "MMBtu/hr": DTH / HOUR,
    "BBtu/d": 1e3 * DTH / DAY,
    "Mcf/d": 1e3 * SCF / DAY,
    "MSCFH": 1e3 * SCF / HOUR,
    "MMcfd": 1e6 * SCF / DAY,
    "Bcf/d": 1e9 * SCF / DAY,
    "scfm": SCF / 60,
    "Sm³/h": SM3 / HOUR,
    "MSm3/d": 1e6 * SM3 / DAY,
    "mcm/d": 1e6 * SM3 / DAY,
    "mscm/d": 1e6 * SM3 / DAY,
    "MMSCMD": 1e6 * SM3 / DAY,
    "bcm/y": 1e9 * SM3 / DAY / 365,
    "e3m3/d": 1e3 * SM3 / DAY,
    "10³ m³/d": 1e3 * SM3 / DAY,
    "Nm3/d": NM3 / DAY,
    "m3(n)/h": NM3 / HOUR,
    "1000 Nm3/h": 1e3 * NM3 / HOUR,
    "10^6 Nm^3/d": 1e6 * NM3 / DAY,
    "million Nm3/d": 1e6 * NM3 / DAY,
    "t/h": 1e3 / HOUR,
    "tpd": 1e3 / DAY,
    "kt/week": 1e6 / DAY / 7,
    "lb/min": 0.453592 / 60,
}


@pytest.mark.parametrize(("name", "kg_per_s"), FLOWS.items())
def test_any_amount_over_any_time_is_a_flow_in_any_letter_case(name, kg_per_s):
    for spelled in (name, name.lower(), name.upper()):
        assert find_unit(spelled, FLOW_UNITS).to_si(1, GAS) == pytest.approx(kg_per_s, rel=2e-4)


@pytest.mark.parametrize(
    ("name", "units", "si"),
    [
        ("GWh", MASS_UNITS, 1e6 * KWH),
        ("MJ/Sm3", HEATING_VALUE_UNITS, 1e6 / SM3),
        ("Dth/Mcf", HEATING_VALUE_UNITS, 1.055056e6 / SCF),
        ("$/Mcf", PRICE_UNITS, 1e-3 / SCF),
        ("EUR per kWh", PRICE_UNITS, 1 / KWH),
        ("kPa (g)", PRESSURE_UNITS, 102_325),
    ],
)
def test_other_quantities_use_the_same_amounts(name, units, si):
    assert find_unit(name, units).to_si(1, GAS) == pytest.approx(si, rel=2e-4)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("Mm3/d", "MSm3/d"),
        ("Mcm/d", "kSm3/d"),
        ("m³/h", "Nm3/h"),
        ("1000 m3/h", "Sm3/h"),
        ("MBtu/h", "MMBtu/h"),
        ("Mtherm/d", "MMtherm/d"),
        ("MT/d", "million t/d"),
        ("tons/h", "lb/h"),
    ],
)
def test_a_unit_with_two_meanings_is_refused_with_a_spelling_that_is_read(name, meant):
    with pytest.raises(ValueError, match=f"could be .* {meant.partition('/')[0]}"):
        find_unit(name, FLOW_UNITS)
    assert find_unit(meant, FLOW_UNITS)


@pytest.mark.parametrize("name", ["", "MWh", "kg", "cm/s", "m/s", "Dth/m", "Dth/month", "bar", "kg/s/s", "2 kg/s"])
def test_what_is_not_a_flow_is_not_found(name):
    assert find_unit(name, FLOW_UNITS) is None
