import pytest

from gasservice import examples
from tests.cli.test_plan import run, summary
from tests.pages.reading import embedded_page, notices, parts, rows
from tests.server import tiny


def test_on_a_normal_day_constant_ratios_cost_a_sixth_more_and_static_ones_break_the_minimum(tmp_path):
    result = run("compare", examples.NETWORK, "--forecast", examples.NORMAL, "--out", tmp_path, "--no-scale-loads")
    assert (result.exit_code, str(tmp_path / "report.html") in result.output) == (0, True)
    transient, constant, static = summary(tmp_path)["methods"].values()
    # The reference optima, with the 3% that a right plan may lie above them.
    assert transient["compression_energy_j"] == pytest.approx(6.680e11, rel=0.03)
    assert constant["compression_energy_j"] == pytest.approx(7.739e11, rel=0.03)
    assert [one["holds_limits"] for one in (transient, constant, static)] == [True, True, False]
    assert static["below_minimum_pa"] == pytest.approx(summary(tmp_path / "static")["worst_violation_pa"])
    assert static["below_minimum_pa"] > 5e5
    page = embedded_page(tmp_path / "report.html")
    assert [row["Limits"] for row in rows(page, "Method")] == ["Hold", "Hold", "Broken"]
    assert [chart["title"] for chart in parts(page, "Chart")[:3]] == ["Transient", "Quasi-static", "Static"]


def test_methods_with_no_solution_are_reported_beside_the_plan_that_sheds_load(tmp_path):
    (forecast := tmp_path / "day.csv").write_text(
        f"time,delivery:{tiny.PLANT} [kg/s]\n2027-01-15T00:00Z,900\n2027-01-15T02:00Z,900\n"
    )
    result = run("compare", tiny.NETWORK, "--forecast", forecast, "--out", tmp_path, "--no-scale-loads")
    assert (result.exit_code, result.output.count("no solution")) == (0, 3)
    assert summary(tmp_path / "static")["verdict"] == "FAILED"
    assert summary(tmp_path)["curtailed_kg"] == summary(tmp_path / "shedding")["curtailed_kg"] > 0
    assert "The transient plan cuts" in notices(embedded_page(tmp_path / "report.html"))["With load shedding"]


def test_a_missing_forecast_is_named_and_nothing_is_written(tmp_path):
    result = run("compare", examples.NETWORK, "--forecast", tmp_path / "none.csv", "--out", tmp_path / "out")
    assert (result.exit_code, "none.csv" in result.output, (tmp_path / "out").exists()) == (2, True, False)
