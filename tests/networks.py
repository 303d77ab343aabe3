"""Small networks and series for tests of the gas model."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np

from gasservice.network import (
    Compressor,
    Delivery,
    Gas,
    Junction,
    Network,
    Outage,
    Pipe,
    Series,
    SeriesKey,
    SeriesKind,
    SeriesSet,
)
from gasservice.network.series_set import SET_POINT_KINDS

START = datetime(2027, 1, 15, tzinfo=UTC)
SOUND_SPEED = 360.0
GAS = Gas(sound_speed_m_per_s=SOUND_SPEED)
SLACK_PA, LOW_PA, HIGH_PA = 5e6, 4e6, 7e6
_SET_POINTS = tuple(SET_POINT_KINDS)


def junction(name, **fields):
    return Junction(**{"id": name, "min_pressure_pa": LOW_PA, "max_pressure_pa": HIGH_PA, **fields})


def pipe(tail, head, km=50, diameter_m=0.6, **fields):
    return edge(Pipe, tail, head, length_m=km * 1e3, diameter_m=diameter_m, friction_factor=0.01, **fields)


def edge(kind, tail, head, **fields):
    return kind(**{"id": tail + head, "from_junction": tail, "to_junction": head, **fields})


def delivery(at, flow, **fields):
    return Delivery(**{"id": at, "junction": at, "nominal_flow_kg_per_s": flow, **fields})


def network_of(*parts, gas=GAS):
    """Junctions that are not given are made, and "s" is a slack."""
    named = {getattr(part, name, None) for part in parts for name in ("from_junction", "to_junction", "junction")}
    missing = sorted(named - {None} - {part.id for part in parts if isinstance(part, Junction)})
    made = [junction(name, slack_pressure_pa=SLACK_PA if name == "s" else None) for name in missing]
    tables = {}
    for part in (*parts, *made):
        table = "deliveries" if isinstance(part, Delivery) else part.kind.replace(" ", "_") + "s"
        tables.setdefault(table, []).append(part)
    return Network(gas=gas, **tables)


def line(*parts, max_ratio=1.3):
    """A compressor at the slack, and 80 km of pipe to "b"."""
    return network_of(edge(Compressor, "s", "a", max_ratio=max_ratio), pipe("a", "b", 80), *parts)


def series_of(hours=24, start=START, **columns):
    """Each column, named like delivery_b, is a number, evenly spaced values, or a Series."""
    end = start + timedelta(hours=hours)
    series = {}
    for name, values in columns.items():
        kind, _, component = name.rpartition("_") if name.startswith(_SET_POINTS) else name.partition("_")
        if not isinstance(values, Series):
            values = np.broadcast_to(values, max(np.size(values), 2))
            values = Series(np.linspace(start.timestamp(), end.timestamp(), len(values)), values)
        series[SeriesKey(SeriesKind(kind), component)] = values
    return SeriesSet(start, end, series)


def steps(*values, hours=24):
    return Series.stepped(at_hour(np.linspace(0, hours, len(values) + 1)), values)


def at_hour(hour):
    return START.timestamp() + 3600 * hour


def daily(mean, swing, points=24):
    """A cosine with its peak at noon."""
    return mean - swing * np.cos(2 * np.pi * np.arange(points + 1) / points)


def squared_drop_per_flow(one):
    """Weymouth: p_in² − p_out² = this · q·|q|."""
    area = math.pi * one.diameter_m**2 / 4
    return one.friction_factor * one.length_m * SOUND_SPEED**2 / (one.diameter_m * area**2)


def outlet_pressure(one, inlet_pa, flow):
    return math.sqrt(inlet_pa**2 - squared_drop_per_flow(one) * flow * abs(flow))


def capacity(one, inlet_pa, outlet_pa):
    return math.sqrt((inlet_pa**2 - outlet_pa**2) / squared_drop_per_flow(one))


def power_w(flow, ratio):
    return abs(flow) * SOUND_SPEED**2 * 3.5 * (ratio ** (1 / 3.5) - 1)


def outage(kind, component, start=0, end=None, **fields):
    """An outage between two times in hours from START. Its id is X unless the fields give one."""
    span = {"start": START + timedelta(hours=start), "end": end and START + timedelta(hours=end)}
    return Outage(**{"id": "X", "component_kind": kind, "component_id": component} | span | fields)
