"""The console's section on the newest screening."""

from collections import Counter

from gasservice.network import Gas
from gasservice.operations.contingencies.screener import Screening
from gasservice.pages import Amount, Paragraph, Section
from gasservice.reports.screening import results_table, screening_notices
from gasservice.reports.wording import GasUnits, duration_text
from gasservice.server.access.callers import Caller


def contingencies_sections(caller: Caller, screening: Screening | None, gas: Gas) -> list[Section]:
    """Return the section on a screening. A shipper gets none, as what a failure cuts tells what others take."""
    if screening is None or caller.is_shipper:
        return []
    units = GasUnits(gas)
    results = screening.results
    lasting = f"for {duration_text(screening.outage_duration)}" if screening.outage_duration else "all that time"
    meaning = (
        (
            "What each single failure on ",
            screening.time,
            " would cost until ",
            screening.end,
            f", if it lasts {lasting}. ",
        ),
        ("With none, ", Amount(screening.base.curtailed_kg, units.mass), " is cut. "),
        "Survival is the time until a limit breaks if nobody acts.",
    )
    notices = screening_notices(results, Counter(result.status for result in results), units)
    return [Section("Contingencies", [*notices, Paragraph(meaning), results_table(results, units, shown=5)])]
