"""Pages of text, tables and charts, described as plain data and drawn in the browser. It knows nothing of gas.

    power = DisplayUnit("MW")
    dispatch = Chart(
        "Dispatch",
        power,
        [
            Curve.steps("coal", hours, coal_mw, CurveStyle.STACKED),
            Curve.steps("gas", hours, gas_mw, CurveStyle.STACKED),
            Curve("load", times, load_mw),
        ],
    )
    outcome = Section("Outcome", [Notice(Tone.GOOD, "All load was served"), DataTable(["Unit", "Peak"], rows)])
    write_report(out / "report.html", Page("Winter day", [outcome, Section("Days", [Panels([dispatch, other])])]))

A `Page` holds `Section`s, which hold blocks: `Notice`, `Paragraph`, `Facts`, `DataTable`, `TimedTable`, `Chart`,
`Diagram`, `Panels`, `Picker` and `maps.Map`.

Wherever `Text` is taken, strings, times and `Amount`s can be mixed in a tuple. The reader chooses the time zone and the
units, so pass datetimes and amounts as they are. No string is ever read as markup, so nothing needs escaping.
"""

from gasservice.pages.blocks import (
    Block as Block,
    DataTable as DataTable,
    Fact as Fact,
    Facts as Facts,
    Notice as Notice,
    Page as Page,
    Panels as Panels,
    Paragraph as Paragraph,
    Picker as Picker,
    Section as Section,
    TimedRow as TimedRow,
    TimedTable as TimedTable,
)
from gasservice.pages.charts import (
    Chart as Chart,
    Curve as Curve,
    CurveStyle as CurveStyle,
    Diagram as Diagram,
    ReferenceLine as ReferenceLine,
    Trace as Trace,
)
from gasservice.pages.frame import write_report as write_report
from gasservice.pages.text import (
    Amount as Amount,
    Badge as Badge,
    DisplayUnit as DisplayUnit,
    Text as Text,
    Tone as Tone,
)
