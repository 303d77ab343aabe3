"""The sections that show a plan, in their order. A report and the console both take them from here."""

from collections.abc import Sequence

from gasservice.network import Outage
from gasservice.pages import DataTable, Section, Text
from gasservice.planning import Plan
from gasservice.reports.costs import costs_sections, margins_sections
from gasservice.reports.grants import VisibleGrants, cuts_sections, deliveries_sections
from gasservice.reports.line_pack import line_pack_section
from gasservice.reports.pressures import pressures_section
from gasservice.reports.prices import prices_sections
from gasservice.reports.run import SimulatedRun
from gasservice.reports.station_sheet import station_sheet_sections
from gasservice.reports.stations import compressors_sections
from gasservice.reports.wording import GasUnits


def plan_sections(plan: Plan, name: Text, declared: Sequence[Outage] = ()) -> list[Section]:
    """Return the sections on a plan.

    Args:
        plan: The plan.
        name: What heads its station sheet, which may be printed alone. So it should say whether the plan holds.
        declared: Outages to mark besides the plan's own, as they may have come since it was made.
    """
    run = SimulatedRun.of_plan(plan)
    return [
        pressures_section(run, plan.curtailments, declared),
        *station_sheet_sections(plan, name, declared),
        *grant_sections(VisibleGrants.of(plan)),
        *compressors_sections(run),
        line_pack_section(run, plan.line_pack_targets),
        *margins_sections(plan),
        *costs_sections(plan),
    ]


def grant_sections(grants: VisibleGrants) -> list[Section]:
    """Return the sections on cuts, deliveries and prices, which are all that a shipper sees."""
    return [*cuts_sections(grants), *deliveries_sections(grants), *prices_sections(grants)]


def warnings_sections(warnings: Sequence[str], units: GasUnits) -> list[Section]:
    """Return the section that lists the warnings, or no section if there are none."""
    rows = [[units.message_text(warning)] for warning in warnings]
    return [Section("Warnings", [DataTable(["What was assumed or left out"], rows)])] if rows else []
