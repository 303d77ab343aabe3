import copy
import json
import pickle

import pytest

from gasservice.errors import Problem
from gasservice.network import Gas
from gasservice.network.display import Message, SiAmount, format_number, in_us_units, joined, kilograms, pascals

GAS = Gas(sound_speed_m_per_s=370)
HOLDS = Message("it holds ", pascals(6_894_757), ".")


@pytest.mark.parametrize(
    ("amount", "metric", "us"),
    [
        (pascals(3_447_379.2), "3,447,379 Pa", "500 psi"),
        (SiAmount(6_894_757, "Pa", ".0f", show_unit=False), "6894757", "1,000"),
        (SiAmount(-6.895, "kPa"), "-6.895 kPa", "-1 psi"),
        (SiAmount(1e-9, "kPa", ",.1f"), "0.0 kPa", "0 psi"),
        (SiAmount(1.609344, "km", "g"), "1.60934 km", "1 mi"),
        (SiAmount(3.048, "m"), "3.048 m", "10 ft"),
        (SiAmount(24.097, "kg/s", "g"), "24.097 kg/s", "100 MMscf/d"),
        (kilograms(20_820), "20,820 kg", "1 MMscf"),
        (SiAmount(745_700, "W"), "745,700 W", "1,000 hp"),
        (SiAmount(370, "m/s"), "370 m/s", "370 m/s"),
        (SiAmount(1.25, ""), "1.25", "1.25"),
    ],
)
def test_an_amount_in_both_systems(amount, metric, us):
    assert (Message(amount), in_us_units(Message(amount), GAS)) == (metric, us)


def test_without_a_gas_its_masses_stay_in_si():
    assert in_us_units(Message(kilograms(5), " at ", pascals(6895)), None) == "5 kg at 1 psi"


def test_words_that_only_look_like_an_amount_are_left_alone():
    assert in_us_units(Message("pipe 12 km: ", HOLDS), GAS) == "pipe 12 km: it holds 1,000 psi."


def test_amounts_survive_being_placed_joined_raised_and_sent_to_another_process():
    placed = str(Problem("junction a", "the slack" + HOLDS.removeprefix("it")))
    error = pickle.loads(pickle.dumps(ValueError(joined([placed, "Check it."]))))
    assert in_us_units(copy.deepcopy(str(error)), GAS) == "junction a: the slack holds 1,000 psi. Check it."


def test_a_message_is_its_si_text_to_other_code():
    assert json.loads(json.dumps(HOLDS)) in {HOLDS}
    assert (HOLDS.removeprefix("it holds 6,"), HOLDS.removeprefix("other")) == ("894,757 Pa.", "it holds 6,894,757 Pa.")


def test_numbers_have_four_significant_digits():
    numbers = [0, 0.012345, 680.65, 1200, 5_940_000.1]
    assert list(map(format_number, numbers)) == ["0", "0.01235", "680.6", "1,200", "5,940,000"]
