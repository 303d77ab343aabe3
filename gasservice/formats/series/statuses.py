"""The `status` of components in a long series file, as the outages that it stands for."""

import math
from collections.abc import Mapping

from gasservice.errors import Problem
from gasservice.formats.series.columns import ComponentNames
from gasservice.formats.series.values import SeriesCollector
from gasservice.network import Outage
from gasservice.network.components import ComponentRef
from gasservice.network.outages import MAX_OUTAGES, outage_faults
from gasservice.network.times import instant, iso
from gasservice.tables import Cell

_READ_AS = {"control_valve": "regulator", "loss_resistor": "resistor"}


def outages_in(
    collector: SeriesCollector, statuses: Mapping[tuple[str, str], Mapping[int, Cell]]
) -> tuple[Outage, ...]:
    """Return an outage for each span in which a status is 0, and leave any problems with the collector.

    Args:
        collector: The reader of the table.
        statuses: Each status's cells by row, under its component's type and id as the file has them.
    """
    network = collector.network
    names = ComponentNames(network)
    known = {component.ref for component in network.components}
    outages: dict[str, Outage] = {}
    for (component_type, component_id), cells in statuses.items():
        if collector.has_too_many_problems:
            break
        place = f"{collector.table.file}, row {min(cell.row for cell in cells.values())}"
        try:
            component = names.find(f"{_READ_AS.get(component_type, component_type)}:{component_id}")
        except ValueError:
            collector.problems.append(Problem(place, "a status needs the type and the id of one of the components."))
            continue
        own = [_outage(component, *span) for span in collector.spans_out_of_service(cells)]
        outages |= {outage.id: outage for outage in own}
        if own:
            faults = outage_faults(network, own[0])
            collector.problems += [Problem(place, f"a status of 0 is an outage, and {fault}") for _, fault in faults]
        elif component not in known:
            collector.warn(place, f"the network has no {component} in service, so this status is not used.")
    if len(outages) > MAX_OUTAGES:
        message = f"its statuses make {len(outages):,} outages, which is past the limit of {MAX_OUTAGES:,}."
        collector.problems.append(Problem(collector.table.file, message))
    return tuple(outages.values())


def _outage(component: ComponentRef, start_s: float, end_s: float) -> Outage:
    return Outage(
        id=f"{component.kind}:{component.id} from {iso(start_s)}",
        component_kind=component.kind,
        component_id=component.id,
        start=instant(start_s),
        end=instant(end_s) if math.isfinite(end_s) else None,
    )
