"""Links in a loop that has no pipe, such as twin compressors, where only their own resistance shares out the flow."""

from collections import defaultdict

import numpy as np

from gasservice.network import Network
from gasservice.network.components import Station
from gasservice.numerics.arrays import Array

# As a real unit's head falls with its flow: 5 kPa at 100 kg/s, so twins differ by that flow for 0.001 in ratio.
STATION_DROOP_PA_S_PER_KG = 50.0
PASSIVE_RESISTANCE_PA_S_PER_KG = 1.0


def loop_resistances(network: Network) -> Array:
    """For each link, its pressure drop per kg/s. It is zero outside such loops, where the flow follows without it.

    Slack junctions count as one, as their pressures are tied too. Links that end nowhere are peeled off until only
    the loops, and the paths between them, remain.
    """
    slacks = {junction.id for junction in network.slacks}
    ends = [
        [None if end in slacks else end for end in (link.from_junction, link.to_junction)] for link in network.links
    ]
    touching: dict[str | None, list[int]] = defaultdict(list)
    for index, pair in enumerate(ends):
        for end in pair:
            touching[end].append(index)
    in_loop = np.ones(len(ends), bool)
    leaves = list(touching)
    while leaves:
        if len(links := touching[leaves.pop()]) == 1:
            (index,) = links
            in_loop[index] = False
            for end in ends[index]:
                touching[end].remove(index)
                leaves.append(end)
    is_station = np.array([isinstance(link, Station) for link in network.links], bool)
    resistances: Array = in_loop * np.where(is_station, STATION_DROOP_PA_S_PER_KG, PASSIVE_RESISTANCE_PA_S_PER_KG)
    return resistances
