"""A station's operating points, drawn on its map."""

import numpy as np

from gasservice.network.envelopes import envelope_of, speed_lines
from gasservice.network.times import MINUTE_S
from gasservice.network.units import FOOT_M, GRAVITY_M_PER_S2
from gasservice.numerics.symbolic import for_each
from gasservice.pages import Diagram, DisplayUnit, Trace
from gasservice.physics.indexing import Output, Unknown
from gasservice.physics.rnf import rnf_of
from gasservice.physics.runs import work_beyond_idle
from gasservice.reports.run import SimulatedRun

_HEAD = DisplayUnit("kJ/kg", 1e3, us=DisplayUnit("ft", GRAVITY_M_PER_S2 * FOOT_M))
_VOLUME_FLOW = DisplayUnit("m³/s", us=DisplayUnit("acfm", FOOT_M**3 / MINUTE_S))
_NOTE = "Left of the envelope the station recycles gas. A point may lie below it while the station runs up or down."


def envelope_diagrams(run: SimulatedRun, index: int) -> list[Diagram]:
    """Return the diagram of the compressor at this index, or none if it has no map."""
    unit = run.network.compressors[index]
    if not unit.map_points:
        return []
    mesh = run.initial_state.mesh
    vectors = np.tile(run.initial_state.vector, (len(run.drawn_rows), 1))
    for junction in (unit.from_junction, unit.to_junction):
        vectors[:, mesh.node_of[junction]] = run.pressure_pa(junction)[run.drawn_rows]
    vectors[:, mesh.index.place(Unknown.LINK_FLOW, unit.ref)] = run.prediction.compressor_flow_kg_per_s[
        run.drawn_rows, index
    ]
    flows, heads, densities = for_each(rnf_of(mesh).limited, vectors)[
        :, mesh.index.places(Output.OPERATING_POINT, [unit])
    ].T
    is_running = work_beyond_idle(unit, run.ratio(unit)[run.drawn_rows]) > 0

    envelope = envelope_of(unit)
    capacity = envelope.capacity(envelope.heads, float(densities.mean()))
    reached = envelope.heads[capacity > 0]
    around = np.r_[envelope.least_flow(reached), capacity[capacity > 0][::-1], envelope.least_flow(reached[:1])]
    lines = [line for own in speed_lines(unit.map_points).values() for line in own]
    along_lines = np.array(
        [
            pair
            for line in lines
            for pair in (*((one.flow_m3_per_s, one.head_j_per_kg) for one in line), (np.nan, np.nan))
        ]
    )
    traces = [
        Trace("each machine's speed lines", along_lines[:, 0], along_lines[:, 1], faint=True),
        Trace("the station's envelope", around, np.r_[reached, reached[::-1], reached[:1]]),
        Trace("operating points", flows[is_running], heads[is_running], dots=True),
    ]
    return [Diagram(f"Head of {unit}", "the flow at suction", _VOLUME_FLOW, _HEAD, traces, _NOTE)]
