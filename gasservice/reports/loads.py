"""The flows that a simulation was given. Nothing is requested or cut there, so each point has one curve."""

from gasservice.pages import Chart, Picker, Section, Style
from gasservice.reports.run import Run


def loads_sections(run: Run) -> list[Section]:
    """One section, or none if no gas is taken or given at any point."""
    network = run.network
    charts = {
        str(point): Chart(f"Gas at {point}", run.units.flow, [run.curve("flow", run.input(point), Style.STACKED)])
        for point in (*network.deliveries, *network.scheduled_receipts, *network.transfers)
    }
    return [Section("Deliveries", [Picker("Show", charts)])] if charts else []
