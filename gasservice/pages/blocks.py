"""A page, its sections, and the blocks that they are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

from gasservice.pages.charts import Chart, Diagram
from gasservice.pages.maps import Map
from gasservice.pages.text import Text, Tone


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of running text."""

    text: Text


@dataclass(frozen=True)
class Notice:
    """What the reader must not miss: a headline, and the details beside it."""

    tone: Tone
    headline: Text
    details: Text = ""


@dataclass(frozen=True)
class Fact:
    """One headline figure, with its label above it and a note below."""

    label: str
    value: Text
    note: Text = ""


@dataclass(frozen=True)
class Facts:
    """A row of headline figures."""

    facts: Sequence[Fact]


@dataclass(frozen=True)
class DataTable:
    """Rows of text under column headings. Amounts align to the right. Rows past the first `shown` are folded away."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Text]]
    title: Text = ""
    shown: int = 10


@dataclass(frozen=True)
class TimedRow:
    """A row that holds from `start` until `end`."""

    start: datetime
    end: datetime
    cells: Sequence[Text]


@dataclass(frozen=True)
class TimedTable:
    """A table of the rows that hold at the page's time. All of it can be shown, printed, or saved as CSV."""

    columns: Sequence[str]
    rows: Sequence[TimedRow]
    title: Text
    file_name: str  # without ".csv"


@dataclass(frozen=True)
class Panels:
    """Blocks side by side, or one under another on a narrow screen. A list of blocks makes one column.

    With `same_scale`, the charts among them that have the same unit get the same axis, so that they can be compared.
    """

    panels: "Sequence[Block | list[Block]]"
    same_scale: bool = False


@dataclass(frozen=True)
class Picker:
    """One of many blocks, chosen by name from a list. The first is shown until the reader picks another."""

    label: str
    options: "Mapping[str, Block]"


Block: TypeAlias = Paragraph | Notice | Facts | DataTable | TimedTable | Chart | Diagram | Map | Panels | Picker


@dataclass(frozen=True)
class Section:
    """A titled part of a page. The title must be unique on the page, and is also a link at the top."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole page. One that has charts or a map also has a slider that chooses the time shown.

    Attributes:
        title: The page's heading.
        sections: Its sections, from the top.
        subtitle: The line under the heading.
        time: Where the slider starts. The default is the beginning of the charts.
        zone: The zone that times are shown in, such as "America/Chicago" or "+01:00". The default is the
            reader's own. The reader can switch between those two and UTC.
        us_units: True to open the page in US units.
    """

    title: str
    sections: Sequence[Section]
    subtitle: Text = ""
    time: datetime | None = None
    zone: str | None = None
    us_units: bool = False
