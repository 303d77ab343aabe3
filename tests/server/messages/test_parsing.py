"""A large request is parsed in pieces to what protobuf makes of it, and is refused by its counts."""

import random

import pytest
from google.protobuf.message import DecodeError

from gasservice.errors import InputError
from gasservice.server.messages import parsing
from gasservice.server.messages.parsing import merge_in_pieces
from gasservice.server.messages.wire import nested
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import refusal
from tests.server.tiny import PLANT, RIVAL, demand, steps


def parsed(data, most_entries=10**6):
    request = pb.UpdateForecastRequest()
    merge_in_pieces(request, data, most_entries)
    return request


def outcome(parse, data):
    try:
        return parse(data).SerializeToString(deterministic=True)
    except DecodeError:
        return "malformed"


@pytest.mark.parametrize("piece_bytes", [1, 30, 200])
def test_whole_or_damaged_it_is_read_as_protobuf_reads_it(monkeypatch, piece_bytes):
    monkeypatch.setattr(parsing, "_PIECE_BYTES", piece_bytes)
    long = pb.Demand(delivery_id=RIVAL, weight=steps(range(40), range(39)), accepted_kg_per_s={})
    whole = pb.UpdateForecastRequest(request_id="é" * 99, demands=[demand(1), long, {}, long]).SerializeToString()
    assert parsed(whole + whole) == pb.UpdateForecastRequest.FromString(whole + whole)
    chance = random.Random(piece_bytes)
    for _ in range(300):
        place = chance.randrange(len(whole))
        damaged = whole[:place] + chance.choice([b"", chance.randbytes(1) + whole[place + 1 :]])
        assert outcome(parsed, damaged) == outcome(pb.UpdateForecastRequest.FromString, damaged)


def test_a_list_is_refused_at_its_place_before_it_is_built():
    times = pb.Series(times=[{}]).SerializeToString() * 1_000_000
    data = b"".join(nested(pb.UpdateForecastRequest, "demands", nested(pb.Demand, "weight", [times])))
    request = pb.UpdateForecastRequest()
    with pytest.raises(InputError, match=r"demands\[0\]\.weight\.times: it has over 1,000 entries"):
        merge_in_pieces(request, data, 1000)
    assert len(request.demands[0].weight.times) <= 1000


@pytest.mark.parametrize("count", [2000, 100_000])
def test_a_repeated_demand_is_refused_by_its_count_and_a_stream_stays_open(service, count):
    refused = refusal(service.update, *[demand(20)] * count)
    assert (refused.code, refused.fields) == ("INVALID_ARGUMENT", ["demands"])
    with service.demand_stream() as send:
        answer = send(*[demand(20)] * count, request_id="many")
        assert (answer.request_id, answer.refusal.message) == ("many", refused.message)
        assert send(demand(19)).forecast_revision == 2


def test_other_lists_and_a_name_of_megabytes_are_refused_too(service):
    assert refusal(service.plan, delivery_ids=[PLANT] * 2000).fields == ["delivery_ids"]
    refused = refusal(service.update, demand(20, "7" * 4_000_000))
    assert (refused.fields, "Did you mean" in refused.message) == (["demands[0].delivery_id"], False)
