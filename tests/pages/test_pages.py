from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from gasservice.pages import (
    Amount,
    Badge,
    Chart,
    Curve,
    CurveStyle,
    DataTable,
    DisplayUnit,
    Fact,
    Facts,
    Notice,
    Page,
    Panels,
    Paragraph,
    Picker,
    ReferenceLine,
    Section,
    Tone,
    write_report,
)
from tests.pages.browser import chart, legend, slide_to
from tests.pages.reading import embedded_page

MARKUP = '</script><!--<img src=x onerror="document.title=1"><b>%{x}</b>{style}'
LENGTH = DisplayUnit("km", 1e3, us=DisplayUnit("mi", 1609.344))
HOURS = [datetime(2027, 11, 7, 5, tzinfo=UTC) + timedelta(hours=hour) for hour in range(5)]  # Chicago's clocks go back


@pytest.fixture
def show(visit, tmp_path):
    def show(*blocks, title="Title", zone=None, **options):
        write_report(tmp_path / "report.html", Page(title, [Section(title, blocks)], subtitle=title, zone=zone))
        return visit(tmp_path / "report.html", **options)

    return show


def test_markup_stays_text_wherever_a_string_is_taken(show):
    figure = Chart(MARKUP, DisplayUnit(MARKUP), [Curve(MARKUP, HOURS, range(5))], [ReferenceLine(MARKUP, 1)], MARKUP)
    page = show(
        Paragraph((MARKUP, Badge(Tone.GOOD, MARKUP))),
        Notice(Tone.ALARM, MARKUP, MARKUP),
        Facts([Fact(MARKUP, MARKUP, MARKUP)]),
        DataTable([MARKUP], [[MARKUP]], MARKUP),
        Picker(MARKUP, {MARKUP: figure}),
        title=MARKUP,
    )
    expect(page.locator(".plot .scatterlayer .trace")).to_have_count(1)
    assert page.locator("main").text_content().count(MARKUP) == 18
    assert page.title() == page.locator("h1").text_content() == MARKUP
    assert page.locator("img").count() == 0


def test_the_legend_follows_the_slider_through_lines_steps_and_gaps(show):
    curves = [
        Curve("line", HOURS, [0, 1000, 2000, 3000, 4000]),
        Curve.steps("steps", HOURS, [1000, 5000, np.nan, 2000]),
        Curve("late", HOURS[3:], [7000, 7000]),
    ]
    page = show(Chart("Way", LENGTH, curves, [ReferenceLine("limit", 9000), ReferenceLine("none", np.inf)]))
    slide_to(page, HOURS[1])
    assert legend(chart(page, "Way")) == {"line": 1, "steps": 5, "late": None, "limit": 9}
    slide_to(page, HOURS[2] + timedelta(minutes=30))
    assert legend(chart(page, "Way")) == {"line": 2.5, "steps": None, "late": None, "limit": 9}
    page.get_by_label("Units").select_option("us")
    assert legend(chart(page, "Way"))["line"] == 1.553


def test_areas_stack_across_different_times_and_panels_can_share_a_scale(show):
    areas = [
        Curve.steps("a", HOURS[::2], [1, 3], CurveStyle.STACKED),
        Curve("b", HOURS[::4], [0, 8], CurveStyle.STACKED),
    ]
    charts = [Chart("Sum", DisplayUnit("t"), areas), Chart("Small", DisplayUnit("t"), [Curve("b", HOURS, [1] * 5)])]
    page = show(Panels(charts, same_scale=True))
    expect(page.locator(".scatterlayer .trace")).to_have_count(3)
    (top, first), (_, second) = page.eval_on_selector_all(
        ".plot", "plots => plots.map(plot => [plot.data.at(-1).y, plot.layout.yaxis.range])"
    )
    assert top == [1, 1, 5, 7, 11, 11]
    assert first == second
    assert page.get_by_label("Units").is_hidden()


def test_a_repeated_hour_is_shown_twice_and_told_apart(show):
    page = show(Chart("Way", LENGTH, [Curve("a", HOURS, range(5))]), zone="America/Chicago", width=700)
    expect(page.locator(".xtick")).to_have_count(9)
    assert [tick[:5] for tick in page.locator(".xtick").all_text_contents()[::2]] == [
        f"0{hour}:00" for hour in (0, 1, 1, 2, 3)
    ]
    slide_to(page, HOURS[2])
    expect(page.locator("output")).to_have_text("Sun 7 Nov 2027, 01:00 CST")
    page.get_by_label("Time zone").select_option("UTC")
    expect(page.locator("output")).to_have_text("Sun 7 Nov 2027, 07:00 UTC")


def test_a_click_on_a_chart_chooses_the_time_and_a_drag_zooms(show):
    page = show(Chart("Way", LENGTH, [Curve("a", HOURS, range(5))]))
    area = page.locator(".nsewdrag")
    box = area.bounding_box()
    area.click(force=True)
    expect(page.locator("output")).to_contain_text("07:00")
    page.mouse.move(box["x"] + box["width"] * 0.2, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.45, box["y"] + 50, steps=4)
    page.mouse.up()
    expect(page.locator(".xtick").first).to_contain_text("05:50")
    page.get_by_role("button", name="Zoom out").click()
    expect(page.locator(".xtick").first).to_contain_text("05:00")


def test_choices_outlast_a_change_of_units(show):
    rows = [[str(i), Amount(1609.344 * i, LENGTH, signed=True)] for i in range(4)]
    page = show(DataTable(["n", "way"], rows, shown=1), Picker("Pick", {"2": Paragraph("two"), "1": Paragraph("one")}))
    expect(page.locator(".picker p")).to_have_text("two")
    page.get_by_role("button", name="Show all 4").click()
    page.get_by_label("Pick").select_option("1")
    page.get_by_label("Units").select_option("us")
    expect(page.locator("td.number")).to_have_text(["0 mi", "+1 mi", "+2 mi", "+3 mi"])
    expect(page.locator(".picker p")).to_have_text("one")


def test_equal_arrays_are_written_once_and_times_keep_their_seconds(tmp_path):
    times = np.array([1_800_000_001.0, 1_800_000_002.0])
    curves = [Curve("a", times, [1 / 3, np.inf]), Curve("b", times, [1e-3 / 3, 0])]
    write_report(tmp_path / "report.html", Page("", [Section("", [Chart("", LENGTH, curves)])]))
    arrays = embedded_page(tmp_path / "report.html")["sections"][0]["arrays"]
    assert arrays == [[1_800_000_001, 1_800_000_002], [0.333333, None], [0.000333333, 0]]


def test_a_curve_with_the_wrong_number_of_values_is_refused_by_name():
    with pytest.raises(ValueError, match='"coal"'):
        Curve.steps("coal", HOURS, range(5))


@pytest.mark.parametrize(
    ("zone", "change", "expected"),
    [
        ("America/Chicago", datetime(2027, 11, 7, 7, tzinfo=UTC), ["00:45", "01:45 CDT", "01:15 CST", "02:15"]),
        ("Europe/Berlin", datetime(2027, 10, 31, 1, tzinfo=UTC), ["01:45", "02:45 GMT+2", "02:15 GMT+1", "03:15"]),
        ("America/Chicago", datetime(2027, 3, 14, 8, tzinfo=UTC), ["00:45", "01:45", "03:15", "04:15"]),
    ],
)
def test_only_a_time_that_comes_twice_has_its_zone(visit, tmp_path, zone, change, expected):
    times = tuple(change + timedelta(minutes=minutes) for minutes in (-75, -15, 15, 75))
    write_report(tmp_path / "page.html", Page("Night", [Section("Times", [Paragraph(times)])], zone=zone))
    shown = visit(tmp_path / "page.html").locator("main time").all_text_contents()
    assert [text.split(" ")[1].replace("\N{NO-BREAK SPACE}", " ") for text in shown] == expected
