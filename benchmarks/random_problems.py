"""Seeded planning problems on random networks: trees and loops, plenty and shortage, and every kind of component."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from gasservice.network import (
    Compressor,
    Delivery,
    Gas,
    Junction,
    Network,
    Pipe,
    Receipt,
    Regulator,
    Resistor,
    Series,
    SeriesKey,
    SeriesSet,
    ShortPipe,
    Storage,
    Transfer,
    Valve,
)
from gasservice.physics import State
from gasservice.planning import plan

START = datetime(2027, 1, 15, tzinfo=UTC)
DAY = timedelta(days=1)
SLACK_PA, LOW_PA, HIGH_PA = 5e6, 4e6, 7e6


@dataclass(frozen=True)
class RandomProblem:
    network: Network
    forecast: SeriesSet
    initial: State | None  # None for a periodic day


def random_problem(seed: int) -> RandomProblem:
    """Return a problem. Half are periodic, and the rest start from another day's state, some with tighter limits."""
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    forecast = random_forecast(rng, network, scale=rng.choice([0.6, 1.0, 1.4, 2.2]))
    if rng.random() < 0.5:
        return RandomProblem(network, forecast, None)
    initial = plan(network, random_forecast(rng, network, scale=rng.uniform(0.6, 1.2))).initial_state
    if rng.random() < 0.4:
        lowest = min(
            (j for j in network.junctions if j.slack_pressure_pa is None), key=lambda j: initial.pressures_pa[j.id]
        )
        raised = replace(lowest, min_pressure_pa=initial.pressures_pa[lowest.id] + rng.uniform(2e4, 2e5))
        network = replace(network, junctions=[raised if j is lowest else j for j in network.junctions])
    return RandomProblem(network, forecast, initial)


def random_network(rng: np.random.Generator) -> Network:
    """Return a tree of pipes from a slack, some behind a link, with up to two more pipes that close loops."""
    junctions = [Junction(id="0", min_pressure_pa=LOW_PA, max_pressure_pa=HIGH_PA, slack_pressure_pa=SLACK_PA)]
    parts: dict[str, list] = {
        kind: [] for kind in ("pipes", "compressors", "regulators", "valves", "short_pipes", "resistors")
    }

    def add_junction() -> str:
        elevation = rng.uniform(0, 150) if is_hilly else 0.0
        junctions.append(
            Junction(id=str(len(junctions)), min_pressure_pa=LOW_PA, max_pressure_pa=HIGH_PA, elevation_m=elevation)
        )
        return junctions[-1].id

    is_hilly = rng.random() < 0.3
    ends = ["0"]
    for index in range(rng.integers(3, 9)):
        start = ends[-1 - rng.integers(min(3, len(ends)))]
        if index == 0 or rng.random() < 0.45:
            outlet = add_junction()
            for kind, link in _links(rng, str(index), start, outlet, first=index == 0):
                parts[kind].append(link)
            start = outlet
        ends.append(add_junction())
        parts["pipes"].append(
            _pipe(rng, str(index), start, ends[-1], diameter_m=0.8 if index < 2 else rng.uniform(0.45, 0.7))
        )
    for index in range(rng.choice([0, 0, 1, 2])):
        parts["pipes"].append(
            _pipe(rng, f"loop {index}", *map(str, rng.choice(ends[1:], 2, replace=False)), diameter_m=0.5)
        )
    gas = Gas(sound_speed_m_per_s=rng.uniform(330, 380), real_gas=rng.random() < 0.2)
    return Network(gas=gas, junctions=junctions, **parts, **_points(rng, ends[1:]))


def _pipe(rng: np.random.Generator, name: str, one_end: str, other_end: str, diameter_m: float) -> Pipe:
    tail, head = (one_end, other_end) if rng.random() < 0.8 else (other_end, one_end)
    length_m = rng.uniform(8e3, 60e3)
    friction = rng.uniform(0.008, 0.012)
    return Pipe(
        id=name,
        from_junction=tail,
        to_junction=head,
        length_m=length_m,
        diameter_m=diameter_m,
        friction_factor=friction,
    )


def _links(rng: np.random.Generator, name: str, inlet: str, outlet: str, *, first: bool) -> list[tuple[str, object]]:
    ends = {"id": name, "from_junction": inlet, "to_junction": outlet}
    unit = Compressor(
        **ends,
        max_ratio=rng.uniform(1.3, 1.7),
        max_power_w=rng.choice([np.inf, rng.uniform(2e6, 8e6)]),
        efficiency=rng.uniform(0.75, 1),
        driver_efficiency=0.33 if rng.random() < 0.3 else None,
        min_flow_kg_per_s=-500 if rng.random() < 0.3 else 0,
        reversible=rng.random() < 0.5,
    )
    choices = [
        [("compressors", unit)],
        [("compressors", unit)],
        [("compressors", unit), ("compressors", replace(unit, id=f"{name} twin"))],
        [("regulators", Regulator(**ends))],
        [("valves", Valve(**ends))],
        [("short_pipes", ShortPipe(**ends))],
        [("resistors", Resistor(**ends, drag_factor=rng.uniform(1, 30), diameter_m=0.5))],
    ]
    return choices[rng.integers(3 if first else len(choices))]


def _points(rng: np.random.Generator, junctions: list[str]) -> dict[str, list]:
    def anywhere(name: str) -> dict[str, str]:
        return {"id": name, "junction": str(rng.choice(junctions))}

    def maybe(chance: float, point: object) -> list[object]:
        return [point] if rng.random() < chance else []

    loaded = [junctions[-1], *(junction for junction in junctions[:-1] if rng.random() < 0.6)]
    flows = rng.dirichlet(np.full(len(loaded), 3.0)) * rng.uniform(60, 110)
    limited = Receipt(id="slack", junction="0", nominal_flow_kg_per_s=0, max_flow_kg_per_s=rng.uniform(90, 160))
    side = Receipt(**anywhere("side"), nominal_flow_kg_per_s=8, max_flow_kg_per_s=20, dispatchable=rng.random() < 0.5)
    field = Storage(
        **anywhere("field"),
        max_injection_kg_per_s=10,
        max_withdrawal_kg_per_s=15,
        max_inventory_kg=2e6,
        initial_inventory_kg=rng.uniform(1e5, 1e6),
    )
    return {
        "deliveries": [
            Delivery(id=junction, junction=junction, nominal_flow_kg_per_s=flow, firm=index > 0 and rng.random() < 0.6)
            for index, (junction, flow) in enumerate(zip(loaded, flows, strict=True))
        ],
        "receipts": maybe(0.2, limited) + maybe(0.3, side),
        "transfers": maybe(0.2, Transfer(**anywhere("border"), nominal_flow_kg_per_s=rng.uniform(-6, 6), firm=False)),
        "storages": maybe(0.2, field),
    }


def random_forecast(rng: np.random.Generator, network: Network, scale: float) -> SeriesSet:
    """Return a daily swing at each delivery, hour by hour, either linear or in steps."""
    hours = np.arange(25)
    times = START.timestamp() + 3600.0 * hours
    series = {}
    for delivery in network.deliveries:
        swing = rng.uniform(0.1, 0.5) * np.sin(2 * np.pi * (hours % 24 - rng.uniform(6, 14)) / 24)
        flows = scale * delivery.nominal_flow_kg_per_s * (1 + swing)
        series[SeriesKey.of(delivery)] = (
            Series.stepped(times, flows[:-1]) if rng.random() < 0.3 else Series(times, flows)
        )
    return SeriesSet(START, START + DAY, series)
