"""The stored format: its keys, its codes and its JSON."""

import json
import math
import re
import zlib
from typing import get_args

import pytest

from gasservice.storage.mapping import codes as tables
from gasservice.storage.records import codes
from gasservice.storage.records.base import UnreadableRecordError
from gasservice.storage.records.network import NetworkRecord
from gasservice.storage.records.outcomes import (
    DeliveryPlanRecord,
    ExpectationRecord,
    FailedCycleRecord,
    OperationRecord,
    PlanSummaryRecord,
)
from gasservice.storage.records.series import DeclaredOutageRecord, ForecastRecord
from gasservice.storage.records.states import KeptStateRecord
from tests.storage.record_fields import LISTING, field_lines, listing
from tests.storage.stores import NEWEST, PLAN_IN_FORCE, all_rows, document_in, fill_with_format_1, opened

CODE_TABLES = {name: table for name, table in vars(tables).items() if isinstance(table, tables.CodeTable)}


@pytest.fixture(scope="module")
def bodies(tmp_path_factory):
    """The body of one row of each kind, by the class of its record."""
    settings = {"state_dir": tmp_path_factory.mktemp("store")}
    fill_with_format_1(settings)
    with opened(settings):
        rows = all_rows(settings)
    parts = {row.name: row.body for row in rows["plan_parts"] if row.revision == PLAN_IN_FORCE}
    return {
        OperationRecord: parts["operation"],
        DeliveryPlanRecord: parts["delivery:1"],
        NetworkRecord: rows["networks"][0].body,
        ForecastRecord: rows["forecasts"][0].body,
        DeclaredOutageRecord: rows["outages"][0].body,
        KeptStateRecord: rows["service"][0].state,
        PlanSummaryRecord: rows["outcomes"][PLAN_IN_FORCE - 1].body,
        FailedCycleRecord: rows["outcomes"][NEWEST - 1].body,
    }


def encoded(document):
    return zlib.compress(json.dumps(document).encode())


def test_the_records_have_the_fields_that_are_listed():
    remedy = "The stored format has changed. See tests/release/README.md for what that takes."
    assert listing() == LISTING.read_text().splitlines(), remedy


def test_a_field_with_a_default_shows_in_the_listing_and_leaves_older_rows_readable(bodies):
    class Extended(ForecastRecord):
        source: str = "operator"

    assert "Extended.source: str = 'operator'" in field_lines(Extended)
    assert Extended.decode(bodies[ForecastRecord]).source == "operator"


def test_an_unknown_key_is_an_error_that_names_it(bodies):
    for record_class, body in bodies.items():
        with pytest.raises(UnreadableRecordError, match='the unknown key "colour"'):
            record_class.decode(encoded(document_in(body) | {"colour": "red"}))
    plan = document_in(bodies[PlanSummaryRecord])
    plan["verification"]["violations"][0]["limit"]["colour"] = "red"
    with pytest.raises(UnreadableRecordError, match=r'key "verification\.violations\.0\.limit\.colour"'):
        PlanSummaryRecord.decode(encoded(plan))


def test_a_renamed_limit_does_not_turn_a_derating_into_a_full_outage(bodies):
    document = document_in(bodies[DeclaredOutageRecord])
    document["outage"]["power_ceiling_w"] = document["outage"].pop("max_power_w")
    with pytest.raises(UnreadableRecordError, match=r'lacks.*max_power_w.*unknown key "outage\.power_ceiling_w"'):
        DeclaredOutageRecord.decode(encoded(document))


def test_a_record_of_another_version_is_refused(bodies):
    for record_class, body in bodies.items():
        with pytest.raises(UnreadableRecordError, match="record_version is wrong"):
            record_class.decode(encoded(document_in(body) | {"record_version": 99}))


def test_a_label_in_place_of_a_code_is_refused(bodies):
    document = document_in(bodies[FailedCycleRecord])
    limit = document["outlook"]["verification"]["violations"][0]["limit"]
    assert limit["kind"] == "min_pressure"
    limit["kind"] = "minimum pressure"
    with pytest.raises(UnreadableRecordError, match=r"limit\.kind is wrong"):
        FailedCycleRecord.decode(encoded(document))


def test_what_is_stored_is_strict_json(bodies):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    for record_class, migrated in bodies.items():
        written = record_class.decode(migrated).encode()
        documents = [json.loads(zlib.decompress(body), parse_constant=refuse) for body in (migrated, written)]
        assert documents[0].keys() <= documents[1].keys()  # a field with a default may have been added since
    assert document_in(bodies[NetworkRecord])["pipes"][0]["max_flow_kg_per_s"] == "Infinity"


@pytest.mark.parametrize("number", [math.inf, -math.inf, math.nan, 0.1 + 0.2, 5e-324, -0.0])
def test_every_number_comes_back_exactly(number):
    text = ExpectationRecord(worst_excess=number, inside_from_s=0).model_dump_json()
    assert isinstance(json.loads(text)["worst_excess"], float) == math.isfinite(number)
    assert repr(ExpectationRecord.model_validate_json(text).worst_excess) == repr(number)


@pytest.mark.parametrize("name", CODE_TABLES)
def test_each_member_of_an_enum_has_a_code_of_its_own(name):
    table = CODE_TABLES[name]
    enum = type(next(iter(table.code_of)))
    assert [table.member(table.code_of[member]) for member in enum] == list(enum)
    assert all(re.fullmatch("[a-z_]+", code) for code in table.code_of.values())
    assert set(table.code_of.values()) in [set(get_args(literal)) for literal in vars(codes).values()]
