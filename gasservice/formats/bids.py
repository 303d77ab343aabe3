"""Bid files: a table with a row for each block of gas that an owner would buy, at one price in one period."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from gasservice.errors import InputError, Problem, raise_errors
from gasservice.formats.item_tables import ItemTable
from gasservice.formats.series.columns import ComponentNames
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Bid, BidPeriod, CostPlane, Network
from gasservice.network.bids import MAX_PLANES_IN_ALL, bid_problems, size_problems
from gasservice.network.components import ComponentKind
from gasservice.network.series_set import SeriesKind, value_faults
from gasservice.network.units import FLOW_UNITS, PRICE_UNITS
from gasservice.tables import Cell
from gasservice.tables.items import ItemColumn
from gasservice.tables.text import FilePath

KEY_COLUMN = "deliveries"
_COLUMNS = {
    KEY_COLUMN: ItemColumn(is_required=True),
    "start": ItemColumn(is_time=True, is_required=True),
    "end": ItemColumn(is_time=True, is_required=True),
    "flow": ItemColumn(FLOW_UNITS, is_required=True),
    "price": ItemColumn(PRICE_UNITS, is_required=True),
}
_SHORTEST_PERIOD = timedelta(minutes=1)

_Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class BidFile:
    """The bids of a file, and what was assumed in reading it."""

    bids: tuple[Bid, ...]
    warnings: tuple[Problem, ...]


@dataclass(frozen=True)
class _BidBlock:
    """A flow that is worth one price, at any of some deliveries."""

    deliveries: tuple[str, ...]
    span: _Span
    flow_kg_per_s: float
    price_per_kg: float
    place: str


def read_bids(path: FilePath, network: Network, *, zone: tzinfo | None, hints: SeriesHints) -> BidFile:
    """Read a table of bids, whose layout is in docs/sharing.md. Raise InputError with every problem found."""
    table = ItemTable(path, "block", _COLUMNS, MAX_PLANES_IN_ALL, network.gas, zone, hints)
    names = ComponentNames(network)
    known = {delivery.id for delivery in network.deliveries}
    by_group = defaultdict[tuple[str, ...], list[_BidBlock]](list)
    for block in table.read(lambda cells: _block(table, cells, names, known)):
        by_group[block.deliveries].append(block)
    warnings = raise_errors([*table.problems, *_conflicts(list(by_group.values()))])
    bids = tuple(map(_bid, by_group.values()))
    for bid, blocks in zip(bids, by_group.values(), strict=True):
        faults = [*size_problems(bid.periods, len(bid.delivery_ids), ""), *bid_problems(network, [bid])]
        raise_errors(Problem(f"{blocks[0].place}, whose bid begins here", fault.message) for fault in faults)
    return BidFile(bids, warnings)


def _block(table: ItemTable, cells: dict[str, Cell], names: ComponentNames, known: set[str]) -> _BidBlock:
    start = table.time(cells["start"])
    end = table.time(cells["end"])
    if end - start < _SHORTEST_PERIOD:
        raise InputError.at(cells["end"].place, "it must be at least a minute after the start.")
    amounts = []
    for name, kind in (("flow", SeriesKind.DELIVERY), ("price", SeriesKind.PRICE)):
        amounts.append(table.amount(name, cells[name]))
        raise_errors(Problem(cells[name].place, fault) for _, fault in value_faults(kind, np.array(amounts[-1:])))
    deliveries = _deliveries(cells[KEY_COLUMN], names, known)
    return _BidBlock(deliveries, (start, end), amounts[0], amounts[1], cells[KEY_COLUMN].place)


def _deliveries(cell: Cell, names: ComponentNames, known: set[str]) -> tuple[str, ...]:
    """Return the ids in a cell such as "18 + 24", in order. An id may itself hold a plus."""

    def found(text: str) -> str:
        bare = re.sub(r"^\s*delivery\s*:", "", text, flags=re.IGNORECASE).strip()
        return names.find(f"{ComponentKind.DELIVERY}:{bare}").id if bare else ""

    ids = {found(cell.text)} if found(cell.text) in known else set(map(found, cell.text.split("+")))
    if unknown := sorted(ids - known):
        raise InputError.at(cell.place, f'the network has no delivery "{unknown[0]}". Join ids by +, as in 18 + 24.')
    return tuple(sorted(ids))


def _conflicts(groups: Sequence[Sequence[_BidBlock]]) -> Iterator[Problem]:
    """Yield an error for a delivery that is in two groups, and for periods of one group that partly overlap."""
    seen: set[str] = set()
    for blocks in groups:
        if shared := sorted(seen.intersection(blocks[0].deliveries)):
            yield Problem(blocks[0].place, f"delivery {shared[0]} is in another group too. It can be in only one.")
        seen.update(blocks[0].deliveries)
        for earlier, later in pairwise(sorted(blocks, key=lambda block: block.span)):
            if earlier.span != later.span and later.span[0] < earlier.span[1]:
                yield Problem(later.place, "its period overlaps another of these deliveries. Give both the same times.")


def _bid(blocks: Sequence[_BidBlock]) -> Bid:
    by_span = defaultdict[_Span, list[_BidBlock]](list)
    for block in blocks:
        by_span[block.span].append(block)
    return Bid(blocks[0].deliveries, tuple(_period(by_span[span]) for span in sorted(by_span)))


def _period(blocks: Sequence[_BidBlock]) -> BidPeriod:
    """Return the cost of going without: a plane for each block, the dearest first, and a level one once all are met."""
    count = len(blocks[0].deliveries)
    unmet_per_s = sum(block.flow_kg_per_s * block.price_per_kg for block in blocks)
    flow = 0.0
    planes = []
    for block in sorted(blocks, key=lambda block: -block.price_per_kg):
        planes.append(CostPlane(unmet_per_s + block.price_per_kg * flow, (block.price_per_kg,) * count))
        unmet_per_s -= block.flow_kg_per_s * block.price_per_kg
        flow += block.flow_kg_per_s
    return BidPeriod(*blocks[0].span, (*planes, CostPlane(0.0, (0.0,) * count)), (flow,) * count)
