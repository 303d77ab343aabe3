from datetime import UTC

import pytest

from gasservice.errors import InputError
from gasservice.formats import SeriesHints, read_network
from gasservice.formats.bids import read_bids
from tests.server import tiny

NETWORK = read_network(tiny.NETWORK)
HEADER = "deliveries,start,end,flow [kg/s],price [/kg]\n"
DAY = "2027-01-15T00:00Z,2027-01-16T00:00Z"


def read(tmp_path, text):
    (tmp_path / "bids.csv").write_text(text)
    return read_bids(tmp_path / "bids.csv", NETWORK, zone=UTC, hints=SeriesHints()).bids


@pytest.mark.parametrize(
    ("flows", "unmet"), [((0, 0), 28), ((10, 10), 10), ((0, 30), 1), ((20, 15), 0.5), ((40, 40), 0)]
)
def test_the_cost_is_the_worth_of_the_blocks_that_go_unmet(tmp_path, flows, unmet):
    (bid,) = read(tmp_path, f"{HEADER}7003+7002,{DAY},10,0.1\ndelivery:7002 + delivery:7003,{DAY},30,0.9\n")
    (period,) = bid.periods
    saved = (
        sum(value * flow for value, flow in zip(plane.values_per_kg, flows, strict=True)) for plane in period.planes
    )
    assert max(plane.constant_per_s - one for plane, one in zip(period.planes, saved, strict=True)) == pytest.approx(
        unmet
    )
    assert (bid.delivery_ids, period.max_flows_kg_per_s) == (("7002", "7003"), (40, 40))


def test_a_european_table_in_other_units_is_the_same_bid(tmp_path):
    european = (
        "Deliveries;Start;End;Flow (t/h);Price (/t);Note\n7002;15.01.2027 00:00;16.01.2027 00:00;108,0;900;peak\n"
    )
    ((period,),), ((clean,),) = (
        [bid.periods for bid in read(tmp_path, text)] for text in (european, f"{HEADER}7002,{DAY},30,0.9")
    )
    assert (period.start, period.end) == (clean.start, clean.end)
    assert (period.planes[0].constant_per_s, *period.max_flows_kg_per_s) == pytest.approx((27, 30))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"7009,{DAY},1,1", 'row 2.*no delivery "7009"'),
        (f"7002,{DAY},-1,1", "row 2.*flow.*a flow must be"),
        (f"7002,{DAY},1,", "row 2.*price.*it is empty"),
        ("7002,2027-01-15T06:00Z,2027-01-15T05:00Z,1,1", "row 2.*after the start"),
        (f"7002,{DAY},1,1\n7002+7003,{DAY},1,1", "row 3.*delivery 7002 is in another group"),
        (f"7002,{DAY},1,1\n7002,2027-01-15T06:00Z,2027-01-15T07:00Z,1,1", "row 3.*overlaps"),
        ("\n".join(f"7002,{DAY},1,{price}" for price in range(70)), "row 2.*past the limit of 64"),
    ],
)
def test_a_mistake_is_refused_at_its_row(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, HEADER + rows)
