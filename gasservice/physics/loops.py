"""Links in a loop that has no pipe, such as twin compressors, where only their own resistance shares out the flow."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from gasservice.network import Network
from gasservice.network.stations import Station
from gasservice.numerics.arrays import Array

# As a real unit's head falls with its flow: 5 kPa at 100 kg/s, so twins differ by that flow for 0.001 in ratio.
STATION_DROOP_PA_S_PER_KG = 50.0
PASSIVE_RESISTANCE_PA_S_PER_KG = 1.0


def loop_resistances(network: Network) -> Array:
    """Return each link's pressure drop per kg/s. It is zero outside such loops, where the flow follows without it."""
    is_station = np.array([isinstance(link, Station) for link in network.links], bool)
    resistances = np.where(is_station, STATION_DROOP_PA_S_PER_KG, PASSIVE_RESISTANCE_PA_S_PER_KG)
    return np.where(_is_in_loop(network), resistances, 0.0)


def _is_in_loop(network: Network) -> NDArray[np.bool_]:
    """Return whether each link is in a loop of links, or on a path between such loops.

    Those are what remains once dead ends are removed, one after another. All slack junctions count as one, under the
    id None, as their pressures are tied too.
    """
    slacks = {junction.id for junction in network.slacks}
    ends_of_links = [
        [None if end in slacks else end for end in (link.from_junction, link.to_junction)] for link in network.links
    ]
    links_at: dict[str | None, list[int]] = defaultdict(list)
    for link, ends in enumerate(ends_of_links):
        for end in ends:
            links_at[end].append(link)
    is_in_loop = np.ones(len(ends_of_links), bool)
    unchecked = list(links_at)
    while unchecked:
        links = links_at[unchecked.pop()]
        if len(links) == 1:
            (dead_end,) = links
            is_in_loop[dead_end] = False
            for end in ends_of_links[dead_end]:
                links_at[end].remove(dead_end)
                unchecked.append(end)
    return is_in_loop
