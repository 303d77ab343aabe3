"""A family of networks of any length: regions of 500 km in a row, each with its own supply and tied to the last."""

from datetime import UTC, datetime, timedelta

import numpy as np

from gasservice.network import Compressor, Delivery, Gas, Junction, Network, Pipe, Series, SeriesKey, SeriesSet

REGION_KM = 500
START = datetime(2027, 1, 15, tzinfo=UTC)
LOW_PA, HIGH_PA, FIELD_PA = 4e6, 7e6, 6.5e6
_TRUNK = 5  # pipes of 70 km. With four laterals of 30 km and the tie, they make the region


def member(length_km: int, compressors: int, hours: int = 24) -> tuple[Network, SeriesSet]:
    """Return a network and its forecast. A region with a compressor is supplied at a low pressure, others at a high."""
    regions = length_km // REGION_KM
    rng = np.random.default_rng(0)
    compressed = set(np.linspace(0, regions - 1, compressors).round().astype(int).tolist())
    assert len(compressed) == compressors, "there is room for one compressor in each region"
    junctions = []
    pipes = []
    units = []
    deliveries = []

    def join(tail: str, head: str, km: float, diameter_m: float) -> None:
        sizes = {"length_m": 1e3 * km, "diameter_m": diameter_m, "friction_factor": 0.01}
        pipes.append(Pipe(id=f"{tail} to {head}", from_junction=tail, to_junction=head, **sizes))

    def junction(name: str, slack_pa: float | None = None) -> str:
        junctions.append(Junction(id=name, min_pressure_pa=LOW_PA, max_pressure_pa=HIGH_PA, slack_pressure_pa=slack_pa))
        return name

    for region in range(regions):
        trunk = [junction(f"{region}.0", None if region in compressed else FIELD_PA)]
        trunk += [junction(f"{region}.{k}") for k in range(1, _TRUNK + 1)]
        if region in compressed:
            inlet = junction(f"{region}.field", LOW_PA)
            units.append(Compressor(id=str(region), from_junction=inlet, to_junction=trunk[0], max_ratio=1.75))
        for k in range(_TRUNK):
            join(trunk[k], trunk[k + 1], 70, 0.9)
        for k in range(2, _TRUNK + 1):
            town = junction(f"{region}.{k}.town")
            join(trunk[k], town, 30, 0.5)
            flow = rng.uniform(18, 26)
            deliveries.append(Delivery(id=town, junction=town, nominal_flow_kg_per_s=flow, firm=k % 2 == 0))
        join(f"{max(region - 1, 0)}.{3 if region else 2}", trunk[4], 30, 0.3)
    network = Network(
        gas=Gas(sound_speed_m_per_s=360), junctions=junctions, pipes=pipes, compressors=units, deliveries=deliveries
    )
    clock = np.arange(hours + 1)
    series = {
        SeriesKey.of(one): Series(
            START.timestamp() + 3600 * clock,
            one.nominal_flow_kg_per_s * (1 + 0.25 * np.sin(2 * np.pi * (clock - rng.uniform(6, 12)) / 24)),
        )
        for one in deliveries
    }
    return network, SeriesSet(START, START + timedelta(hours=hours), series)
