"""Prices and contract quantities, from each kind of file."""

import math

import pytest

from gasservice.errors import InputError
from gasservice.formats import read_network, read_series
from tests.server.tiny import NETWORK, PLANT, edited_network

MMBTU_PER_KG = 52.2e6 / 1.055056e9  # at the default heating value


def price_in(tmp_path, heading, cell):
    rows = [f"time,price:{PLANT} {heading}", *(f"2027-01-15T0{hour}:00Z,{cell}" for hour in (0, 1))]
    (tmp_path / "prices.csv").write_text("\n".join(rows), encoding="utf-8")
    return read_series(tmp_path / "prices.csv", read_network(NETWORK))[f"price:{PLANT}"].values[0]


@pytest.mark.parametrize(
    ("heading", "cell", "per_kg"),
    [
        ("[/kg]", "0.4", 0.4),
        ("[USD/t step]", "400", 0.4),
        ("[$/MMBtu]", "$6.50", 6.5 * MMBTU_PER_KG),
        ("($ per Dth)", "6.5", 6.5 * MMBTU_PER_KG),
        ("[€/MWh]", "36 €", 36 * 52.2 / 3600),
        ("[C$/GJ]", "5", 5 * 0.0522),
    ],
)
def test_a_price_column_is_read_per_kilogram(tmp_path, heading, cell, per_kg):
    assert price_in(tmp_path, heading, cell) == pytest.approx(per_kg)


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [
        ("", "1", "the unit is missing"),
        ("[ct/kg]", "1", "is not a unit"),
        ("[/kg]", "-1", "from 0"),
        ("[/kg]", "$", "not a"),
    ],
)
def test_a_wrong_price_is_refused(tmp_path, heading, cell, cause):
    with pytest.raises(InputError, match=cause):
        price_in(tmp_path, heading, cell)


def test_the_long_layout_has_bid_prices_per_kilogram_whatever_its_units(tmp_path):
    rows = [f"2027-01-15T0{hour}:00Z,delivery,{PLANT},bid_price,{3 + hour}" for hour in (0, 1)]
    (tmp_path / "long.csv").write_text(
        "\n".join(["#english", "timestamp,component_type,component_id,parameter,value", *rows])
    )
    assert read_series(tmp_path / "long.csv", read_network(NETWORK))[f"price:{PLANT}"].values.tolist() == [3, 4]


def test_matgas_and_the_settings_file_give_prices_and_contract_quantities(tmp_path):
    path = edited_network(
        tmp_path,
        ("withdrawal_nominal is_dispatchable status", "withdrawal_nominal is_dispatchable status bid_price"),
        ("7001 3 0 300 35 0 1", "7001 3 0 0 35 0 1 0"),
        ("7002 4 0 300 20 1 1", "7002 4 0 45 20 1 1 0.7"),
        ("7003 4 0 300 20 1 1", "7003 4 0 0 0 1 1 -2"),
    )

    def terms():
        return [(one.contract_quantity_kg_per_s, one.price_per_kg) for one in read_network(path).deliveries]

    assert terms() == [(35, 0), (45, 0.7), (math.inf, 0)]
    assert any("bid_price is not used" in str(warning) for warning in read_network(path).warnings)
    lines = ['[delivery."*"]', 'contract_quantity = "none"', "[delivery.7003]", 'contract_quantity = "3600 kg/h"']
    (tmp_path / "edited.settings.toml").write_text("\n".join([*lines, 'price = "6.5 $/MMBtu"']))
    assert terms() == [(math.inf, 0), (math.inf, 0.7), (1, pytest.approx(6.5 * MMBTU_PER_KG))]
