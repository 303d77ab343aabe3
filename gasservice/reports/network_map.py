"""The map of a network, coloured by how near each pressure is to its limits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gasservice.network import Compressor, Junction, Outage, Regulator, Valve
from gasservice.network.components import ComponentRef, Edge, Point
from gasservice.pages.maps import Map, MapLink, MapNode, MapTag, Shade, Shape
from gasservice.planning import Curtailment
from gasservice.reports.map_layout import has_coordinates, positions_of
from gasservice.reports.outages import effect_text, overlapping, with_declared
from gasservice.reports.run import SimulatedRun
from gasservice.reports.stations import is_working
from gasservice.reports.wording import PRESSURE, GasUnits, joined_names

_Tags = Mapping[ComponentRef, Sequence[MapTag]]

# Margins, as shares of a junction's allowed range, within which it is shown as at a limit or near one.
_AT = 0.03
_NEAR = 0.15
# Orange against blue, and darker and larger towards a limit, so that no reader has to tell red from green.
_SHADES = (
    Shade("below min", "#7a1f00", 3),
    Shade("at min", "#e8710a", 2),
    Shade("near min", "#fdc980", 1),
    Shade("clear", "#b9c0c9"),
    Shade("near max", "#9ccbf0", 1),
    Shade("at max", "#2b7fd0", 2),
    Shade("above max", "#14206b", 3),
)
_CLEAR = 3  # the index of "clear". The shades before and after it are as many steps away as their urgency
_KEY = {
    Shape.SQUARE: "supply",
    Shape.DISC: "delivery",
    Shape.ARROW: "compressor, filled when running",
    Shape.BOW_TIE: "valve or regulator, filled when shut or throttling",
}


def network_map(run: SimulatedRun, cuts: Sequence[Curtailment] = (), declared: Sequence[Outage] = ()) -> Map:
    """Return the map of a run. A junction is ringed while a point at it has one of the `cuts`.

    The run's own outages are marked, and so are any that have been `declared` since.
    """
    tags = defaultdict[ComponentRef, list[MapTag]](list)
    for outage in overlapping(with_declared(run.schedule.outages, declared), run.schedule.start, run.schedule.end):
        tags[ComponentRef.of(outage)].append(_tag(outage, run.units))
    nodes = list(_nodes(run, cuts, tags))
    links = list(_links(run, tags))
    shapes = {part.shape for part in nodes} | {part.shape for part in links}
    note = f'"At" is within {_AT:.0%} of a junction\'s allowed range, and "near" within {_NEAR:.0%}.'
    return Map(
        title="Pressure margin",
        times=run.times[run.drawn_rows],
        unit=PRESSURE,
        nodes=nodes,
        links=links,
        shades=_SHADES,
        key={shape: meaning for shape, meaning in _KEY.items() if shape in shapes},
        ring="being cut" if cuts else "",
        tag="outage" if any(tags.values()) else "",
        note=note if has_coordinates(run.network) else f"{note} The layout is schematic.",
    )


def _tag(outage: Outage, units: GasUnits) -> MapTag:
    label = f"{ComponentRef.of(outage)} {'limited' if outage.limits else 'out'}"
    return MapTag(outage.start, outage.end, label, (f"outage {outage.id}: ", effect_text(outage, units)))


def _nodes(run: SimulatedRun, cuts: Sequence[Curtailment], tags: _Tags) -> Iterator[MapNode]:
    network = run.network
    times = run.times[run.drawn_rows]
    shades = _shades(run)
    points: dict[str, list[Point]] = {junction.id: [] for junction in network.junctions}
    for point in network.points:
        points[point.junction].append(point)
    is_cut = {point.ref: np.zeros(len(times), bool) for point in network.points}
    for cut in cuts:
        is_cut[ComponentRef.of(cut)] |= (cut.start.timestamp() <= times) & (times <= cut.end.timestamp())
    for i, (junction, (east, north)) in enumerate(zip(network.junctions, positions_of(network), strict=True)):
        here = points[junction.id]
        yield MapNode(
            name=str(junction),
            label=junction.id,
            details=joined_names(list(map(str, here))) if here else "",
            position=(east, north),
            shape=_node_shape(junction, here),
            values=run.prediction.junction_pressure_pa[run.drawn_rows, i],
            shades=shades[:, i],
            ringed=np.any([np.zeros(len(times), bool), *(is_cut[point.ref] for point in here)], axis=0),
            limits=tuple(run.pressure_limits_pa[:, run.drawn_rows, i]),
            tags=[tag for part in (junction, *here) for tag in tags.get(part.ref, ())],
        )


def _node_shape(junction: Junction, points: Sequence[Point]) -> Shape:
    if junction.slack_pressure_pa is not None or any(point.inward > 0 for point in points):
        return Shape.SQUARE
    return Shape.DISC if points else Shape.DOT


def _shades(run: SimulatedRun) -> NDArray[np.intp]:
    """Return indices into `_SHADES`, by [time, junction]. With no maximum, a range ends at its highest pressure."""
    low, high = run.pressure_limits_pa[:, run.drawn_rows]
    to_minimum, to_maximum = run.margins_pa[:, run.drawn_rows]
    allowed = np.where(np.isfinite(high), high, run.prediction.junction_pressure_pa.max(axis=0)) - low
    least = np.minimum(to_minimum, to_maximum)
    is_broken = least < -run.verification.pressure_tolerance_pa
    urgency = np.select([is_broken, ~run.is_monitored, least <= _AT * allowed, least <= _NEAR * allowed], [3, 0, 2, 1])
    shades: NDArray[np.intp] = _CLEAR + np.where(to_minimum <= to_maximum, -urgency, urgency)
    return shades


def _links(run: SimulatedRun, tags: _Tags) -> Iterator[MapLink]:
    index = {junction.id: i for i, junction in enumerate(run.network.junctions)}
    for edge in (*run.network.pipes, *run.network.links):
        shape, active = _marker(run, edge)
        yield MapLink(
            name=str(edge),
            label=_link_label(edge) if shape else "",
            ends=(index[edge.from_junction], index[edge.to_junction]),
            shape=shape,
            active=active,
            tags=tags.get(edge.ref, ()),
        )


def _link_label(edge: Edge) -> str:
    """Return an id, after its kind's initial if it is a bare number, which could be a junction's too."""
    return f"{edge.kind[0].upper()}{edge.id}" if edge.id.isdecimal() else edge.id


def _marker(run: SimulatedRun, edge: Edge) -> tuple[Shape | None, NDArray[np.bool_] | None]:
    """Return an edge's symbol and the times at which it is filled. Both are None for an edge with no control."""
    if isinstance(edge, Compressor | Regulator | Valve):
        return Shape.ARROW if isinstance(edge, Compressor) else Shape.BOW_TIE, is_working(run, edge)[run.drawn_rows]
    return None, None
