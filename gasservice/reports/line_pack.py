"""The gas that the pipes and the storage fields hold, and the flows that change it."""

from collections.abc import Sequence

import numpy as np

from gasservice.pages import Amount, Block, Chart, DataTable, Panels, Picker, ReferenceLine, Section, Text
from gasservice.physics.indexing import Unknown
from gasservice.planning.problem.targets import LinePackTarget
from gasservice.reports.limits import chart_with_limits
from gasservice.reports.run import SimulatedRun


def line_pack_section(run: SimulatedRun, targets: Sequence[LinePackTarget] = ()) -> Section:
    """Return the section on line pack, any targets for it, the balance of flows, and each storage field."""
    held = Chart("Gas in the pipes", run.units.inventory, [run.curve("line pack", run.prediction.line_pack_kg)])
    blocks: list[Block] = [Panels([held, _balance_chart(run)])]
    if targets:
        unit = run.units.inventory
        rows: list[list[Text]] = [
            [one.zone, one.time, Amount(one.target_kg, unit), Amount(one.predicted_kg, unit)] for one in targets
        ]
        blocks.append(DataTable(["Zone", "End of the gas day", "Target", "Predicted"], rows, "Targets"))
    if fields := run.network.storages:
        blocks.append(Picker("Storage", {str(field): _storage_panels(run, i) for i, field in enumerate(fields)}))
    return Section("Line pack", blocks)


def _balance_chart(run: SimulatedRun) -> Chart:
    network = run.network
    points = (*network.scheduled_receipts, *network.deliveries, *network.transfers, *network.storages)
    inflows = np.array(
        [*run.prediction.slack_supply_kg_per_s.T, *(point.inward * run.input(point) for point in points)]
    )
    entering = np.maximum(inflows, 0).sum(axis=0)
    leaving = np.maximum(-inflows, 0).sum(axis=0)
    return Chart("Gas entering and leaving", run.units.flow, [run.curve("in", entering), run.curve("out", leaving)])


def _storage_panels(run: SimulatedRun, index: int) -> Panels:
    field = run.network.storages[index]
    units = run.units
    inventory = run.curve("inventory", run.prediction.storage_inventory_kg[:, index])
    rate_limits = [
        ReferenceLine("most injected", -field.max_injection_kg_per_s),
        ReferenceLine("most withdrawn", field.max_withdrawal_kg_per_s),
    ]
    return Panels(
        [
            chart_with_limits(f"Gas in {field}", units.inventory, inventory, run.limits.on(Unknown.INVENTORY, field)),
            Chart(f"Flow from {field}", units.flow, [run.curve("withdrawn", run.input(field))], rate_limits),
        ]
    )
