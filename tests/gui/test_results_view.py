import csv
import math
import threading

import numpy as np
import pytest

import fringe
import lab.fields
import lab.results
from gui.results.issuing import IssuingDialog
from gui.results.table_preview import table_preview
from gui.widgets.chart import Chart
from lab.analysis.exports import save_plots
from lab.monitor.maps import value_at
from lab.results import Curve, Plot, Result
from tests.gui.programs import MODULUS
from tests.gui.user import User


def analyse(user):
    view = user.window.results
    user.click(view.go)
    user.wait(lambda: view.origin.isVisible() or view.problem.isVisible())
    assert not view.problem.isVisible(), view.problem.text()
    user.wait(lambda: view.page.is_complete)
    return view.page.result


def test_every_analysis_is_offered_with_its_options(user):
    view = user.go_to("Results")
    for analysis in (*lab.results.ANALYSES.values(), *lab.fields.ANALYSES.values()):
        user.pick_row(view.list, analysis.title)
        assert list(view.request.options.editors) == [option.name for option in analysis.options]
        assert view.request.options.typed() == {}
    user.click(view.go)
    assert "Choose what to analyse" in view.problem.text()


def test_a_table_is_fitted_and_its_plot_and_table_exported(user, tmp_path):
    stress = np.repeat([200.0, 250.0, 300.0], 2)
    cycles = 1e6 * (200 / stress) ** 5 * np.tile([1.2, 1 / 1.2], 3)
    tests = tmp_path / "tests.csv"
    np.savetxt(
        tests,
        np.c_[stress, cycles],
        delimiter=",",
        comments="",
        header="stress_amplitude (MPa),cycles",
    )
    view = user.go_to("Results")
    user.pick_row(view.list, "S-N curve")
    confidence = view.request.options.editors["confidence"]
    user.type(confidence, "120")
    assert "below 100" in confidence.problem.text()
    user.type(confidence, "90")
    user.click(view.request.browse)
    user.name_file(tests)
    user.wait(lambda: view.request.preview)
    result = analyse(user)
    assert result["slope"] == pytest.approx(5, rel=0.001)

    user.click(view.page.findChild(Chart).export)
    user.name_file(tmp_path / "curve.svg")
    user.read("curve.svg")
    assert "<svg" in (tmp_path / "curve.svg").read_text(encoding="utf-8")
    user.press("Export this table…")
    user.name_file(tmp_path / "fit")
    user.read("fit.csv")
    with (tmp_path / "fit.csv").open(encoding="utf-8") as file:
        assert len(list(csv.reader(file))) > 1


def test_named_places_label_the_axis_and_the_exported_rows(user, tmp_path):
    names = ("300 MPa", "250 MPa", "0.4 %")
    curve = Curve("steel", [1, 2], [200.0, 900.0], "points")
    plot = Plot("Lives", "level", "life (cycles)", [curve], log_y=True, x_names=names)
    view = user.go_to("Results")
    view.page.display(Result("Campaign", plots=[plot]))
    user.wait(lambda: view.page.is_complete)
    chart = view.page.findChild(Chart)
    assert chart.canvas.view.viewRange()[0] == [0.5, 3.5]
    axis = chart.canvas.axes["bottom"]
    for pixels, shown in ((600, names), (90, names[::2])):
        ((spacing, places),) = axis.tickValues(0.5, 3.5, pixels)
        assert tuple(axis.tickStrings(places, 1, spacing)) == shown
    assert chart.canvas.axes["left"].tickStrings([np.log10(300)], 1, 1) == ["300"]
    save_plots(tmp_path / "lives.csv", [plot], simulated=False)
    with (tmp_path / "lives.csv").open(encoding="utf-8") as file:
        assert tuple(row["x"] for row in csv.DictReader(file)) == names[:2]


def test_zones_drawn_on_the_map_feed_the_analysis_and_the_report_is_written(
    qtbot, open_window, plate_session, tmp_path
):
    user = User(qtbot, open_window(plate_session))
    replay = user.window.replay
    panel = replay.map
    user.wait(replay.isVisible)
    user.turn_to(replay.tabs, "Strain maps")
    user.wait(lambda: panel.sheet)
    user.click(panel.tools["zone"])
    user.drag(panel.canvas, (1, 1), (2, 2))
    user.click(panel.tools["line"])
    user.drag(panel.canvas, (2.5, 0.5), (2.5, 2.5))
    user.wait(lambda: "Line 1" in panel.sheet.figures)
    assert float(panel.sheet.figures["Zone 1"].split()[0]) == pytest.approx(-500, rel=0.03)
    (profile,) = panel.profile.plots[0].curves
    assert (profile.x[-1], profile.y.mean()) == pytest.approx((2, -500), rel=0.03)
    user.drag(panel.canvas, (2.5, 1.5), (3.0, 1.5))
    assert user.workspace.drawings.of("line")[0].points[0] == pytest.approx((3, 0.5), abs=0.04)

    user.click(panel.tools["mask"])
    user.drag(panel.canvas, (0.2, 0.2), (0.8, 0.8))

    view = user.go_to("Results")
    assert analyse(user)["axial_modulus"] == pytest.approx(MODULUS, rel=0.03)
    user.pick_row(view.list, "Zones and lines")
    result = analyse(user)
    assert {mark.label for mark in result.pictures[0].marks} == {"Zone 1", "Line 1"}
    assert math.isnan(value_at(result.pictures[0], 0.5, 0.5))
    assert math.isfinite(value_at(result.pictures[0], 0.5, 2.5))
    assert "Mask 1" in result.notes[-1]

    user.click(view.include)
    user.click(view.reports.report)
    issuing = user.dialog(IssuingDialog)
    assert [one for _, one in issuing.analyses] == [result]
    user.type(issuing.details.editors["customer"], "Works & Sons")
    user.click(issuing.go)
    user.name_file(tmp_path / "report.html")
    user.read("report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("Plate", "Works &amp; Sons", "Zone 1"))
    user.click(view.reports.campaign)
    user.name_file(plate_session)
    user.press("Choose the file…")
    user.name_file(tmp_path / "campaign.html")
    user.read("campaign.html")
    assert "ampaign" in (tmp_path / "campaign.html").read_text(encoding="utf-8")
    user.menu(view.reports.tables, "Every cycle’s peaks…")
    user.name_file(tmp_path / "cycles.csv")
    user.read("cycles.csv")
    assert len((tmp_path / "cycles.csv").read_text(encoding="utf-8").splitlines()) == 41


def test_a_tip_placed_by_mouse_gives_the_stress_intensity(user, tmp_path):
    k1, poisson, tip = 20.0, 0.3, (2.0, 1.5)
    x, y = np.linspace(0, 4, 161), np.linspace(3, 0, 121)
    place = x - tip[0] + 1j * (y[:, None] - tip[1])
    half, kappa = np.angle(place) / 2, (3 - poisson) / (1 + poisson)
    size = k1 * np.sqrt(1000 * abs(place) / (2 * np.pi)) * (1 + poisson) / MODULUS
    size *= kappa - np.cos(2 * half)
    valid = (abs(place.imag) > 0.03) | (place.real > 0)
    size[abs(place - (0.6 + 0.4j)) < 0.1] *= 3  # a flaw in the measurement
    maps = fringe.Maps.from_displacements(x, y, size * np.cos(half), size * np.sin(half), valid)
    maps.save(tmp_path / "crack.npz")

    panel = user.go_to("Replay").map
    user.press("Open a maps file…")
    user.name_file(tmp_path / "crack.npz")
    user.wait(lambda: panel.sheet)
    user.click(panel.tools["mask"])
    user.drag(panel.canvas, (2.4, 1.7), (2.8, 2.1))
    user.wait(lambda: math.isnan(value_at(panel.sheet.picture, 2.6, 1.9)))
    assert (valid & ~panel.sheet.maps.valid).sum() * 0.025**2 == pytest.approx(0.16, rel=0.2)
    user.click(panel.tools["tip"])
    user.drag(panel.canvas, (2.05, 1.47))
    view = user.go_to("Results")
    user.pick_row(view.list, "Crack")
    editors = view.request.options.editors
    assert list(map(float, editors["tip"].text.split())) == pytest.approx((2.05, 1.47), abs=0.02)
    user.click(view.go)
    user.wait(lambda: "“Young's modulus”" in view.problem.text())
    assert "--" not in view.problem.text() and "`" not in view.problem.text()
    user.type(editors["youngs_modulus"], "200 GPa")
    user.type(editors["poisson"], "0.3")
    assert analyse(user)["k1_mpa_sqrt_m"] == pytest.approx(k1, rel=0.01)


def test_the_columns_of_a_table_of_lives_can_be_picked(user, tmp_path):
    rows = (
        f"{stress},{1e6 * (200 / stress) ** 5 * k:.0f}"
        for stress in (200, 250, 300)
        for k in (2, 0.5)
    )
    (tmp_path / "lives.csv").write_text("\n".join(["Poziom (MPa),Wynik", *rows]), encoding="utf-8")
    view = user.go_to("Results")
    user.pick_row(view.list, "S-N curve")
    user.click(view.request.browse)
    user.name_file(tmp_path / "lives.csv")
    user.wait(lambda: view.request.preview)
    user.click(view.go)
    user.wait(view.problem.isVisible)
    assert view.page.isVisible() and view.page.result["rows"]["Wynik"][0] == "2000000"
    user.pick(view.request.options.editors["stress_column"], "Poziom (MPa)")
    user.pick(view.request.options.editors["cycles_column"], "Wynik")
    assert analyse(user)["slope"] == pytest.approx(5, rel=0.001)


def test_a_slow_preview_does_not_end_the_analysis(user, tmp_path, monkeypatch):
    analysed = threading.Event()

    def slow(*arguments):
        analysed.wait(60)
        return table_preview(*arguments)

    monkeypatch.setattr("gui.results.request.table_preview", slow)
    (tests := tmp_path / "lives.csv").write_text("stress (MPa),cycles\n200,1e6\n400,1e3\n800,1\n")
    view = user.go_to("Results")
    user.pick_row(view.list, "S-N curve")
    user.click(view.request.browse)
    user.name_file(tests)
    result = analyse(user)
    analysed.set()
    user.wait(lambda: view.request.preview)
    assert view.page.result is result and view.include.isVisible()
