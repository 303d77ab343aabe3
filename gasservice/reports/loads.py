"""The flows that a simulation was given. Nothing is requested or cut there, so each point has one curve."""

from gasservice.pages import Chart, CurveStyle, Picker, Section
from gasservice.reports.run import SimulatedRun


def loads_sections(run: SimulatedRun) -> list[Section]:
    """Return the section on each point's flow, or no section if the network has no such point."""
    network = run.network
    charts = {
        str(point): Chart(f"Gas at {point}", run.units.flow, [run.curve("flow", run.input(point), CurveStyle.STACKED)])
        for point in (*network.deliveries, *network.scheduled_receipts, *network.transfers)
    }
    return [Section("Deliveries", [Picker("Show", charts)])] if charts else []
