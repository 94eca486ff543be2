import pytest

from lab.analysis import Picture
from lab.report import write_report
from lab.report.figures import result_figures
from lab.results import Curve, Plot, Result
from tests.lab.fields.conftest import Z
from tests.lab.fields.conftest import record as record_captures
from tests.lab.report.conftest import Page, words_in
from tests.lab.report.test_captures import tension
from tests.lab.results.recordings import record


@pytest.fixture
def session(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return record(tmp_path / "s.h5", [(12, 300.0, 0.0)], channels=("force",))


def test_the_page_goes_beside_the_session_and_replaces_an_earlier_one(session, biaxlab, words):
    assert biaxlab("report", "s.h5").out == "Report: s.html\n"
    assert "Life 12 cycles" in Page(session.with_suffix(".html")).text
    record(session.with_name("t.h5"), [(12, 300.0, 0.0)], status="finished", channels=("force",))
    settings = ("--set", "failure-rule=load", "--set", "drop=10 %")
    assert biaxlab("report", "t.h5", "--out", "s.html", *settings).status == 0
    assert "no lasting drop of 10 % in load" in Page(session.with_suffix(".html")).text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("s.h5 --out s.h5", "is a session, and is never overwritten"),
        ("s.h5 --out kept.html", "is a session"),
        ("s.h5 --out notes.html", "is no earlier output of biaxlab"),
        ("s.h5 --out r.pdf", "End its name in .html"),
        ("s.h5 --out .", "is a folder"),
        ("s.h5 --out nowhere/r.html", "does not exist"),
        ("missing.h5", "missing.h5: there is no such file"),
        ("notes.html --out r.html", "notes.html"),
        ("s.h5 kept.html", "Add --out"),
        ("s.h5 s.h5 --out r.html", "given twice"),
        ("s.h5 kept.html --out r.html --include crack", "cannot include 'crack'"),
        ("s.h5 --include cracks", "Choose from"),
        ("s.h5 --include crack", "no LES captures"),
        ("s.h5 --set drop", "ANALYSIS.OPTION=VALUE"),
        ("s.h5 --set drop=much", "Drop"),
        ("s.h5 --set hybrid.out=h.npz", "no option 'out'"),
    ],
)
def test_bad_input_gets_one_error_and_nothing_is_written(session, biaxlab, arguments, cause):
    folder = session.parent
    (folder / "kept.html").write_bytes(session.read_bytes())
    (folder / "notes.html").write_text("force,time\n1,2\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    outcome = biaxlab("report", *arguments.split())
    assert outcome.status == 2
    assert cause in outcome.err
    assert len(outcome.err.splitlines()) == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_progress_rises_to_one_and_cancelling_keeps_the_earlier_page(session, words):
    shares, out = [], session.with_name("r.html")
    write_report(session, out, progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    earlier = out.read_bytes() + b"<!-- earlier -->"
    out.write_bytes(earlier)

    def cancel(share):
        if share > 0.7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_report(session, out, progress=cancel)
    assert out.read_bytes() == earlier
    assert {path.name for path in session.parent.iterdir()} == {"s.h5", "r.html"}


def test_further_analyses_get_sections_and_take_the_standard_one_s_place(tmp_path, biaxlab, words):
    path = record_captures(tmp_path / "s.h5", [tension(3, 0.0), tension(3, 120.0)])
    regions = tmp_path / "zones.toml"
    regions.write_text(
        '[[zones]]\nname = "the <b>band"\nx = ["1 mm", "2 mm"]\ny = ["1 mm", "2 mm"]'
    )
    asked = ("--set", f"zones.regions={regions}", "--set", "sites.base=0.4 mm")
    outcome = biaxlab("report", path, *asked)
    assert outcome.status == 0, outcome.err
    page = Page(tmp_path / "s.html")
    assert "the <b>band" in page.text
    assert page.text.count("Base length of the gradient") == 1
    assert "Base length of the gradient 0.4 mm" in page.text


def test_several_sessions_make_a_campaign(tmp_path, biaxlab, figures):
    # On the line N = 50 (400 MPa / S)^5, with one run-out, and one test that was stopped early.
    tests = {400.0: 50, 350.0: 97, 300.0: 211, 200.0: 300, 250.0: 20}
    paths = [
        record(
            tmp_path / f"{stress:.0f}.h5",
            [(life, stress, 0.0)],
            status={200: "finished", 250: "stopped"}.get(stress, "failed"),
            channels=("force",),
        )
        for stress, life in tests.items()
    ]
    assert biaxlab("report", *paths, "--out", tmp_path / "all.html").status == 0
    page = Page(tmp_path / "all.html", figures)
    assert "Tests 4 Failures 3 Run-outs 1 Unfinished 1" in page.text
    assert "250.h5 is left out" in page.text
    assert "SIMULATED DATA" in page.text
    points = page.figure("S-N").axes[0].lines[0].get_xydata()
    assert dict(points[:, ::-1].round().tolist()) == {400: 50, 350: 97, 300: 211}
    assert "Mean life by test type" in words_in(page.figure("Mean life"))
    assert "factor 2" in words_in(page.figure("Predicted against measured"))
    assert all("(simulated)" in words_in(figure) for figure in figures)


def test_a_result_gives_a_figure_for_each_picture_and_plot():
    picture = Picture("A map", Z.real[0], Z.imag[:, 0], Z.real, "mm")
    plot = Plot("A plot", "x", "y", [Curve("", [1, 2], [3, 4])])
    found = result_figures(Result("", pictures=[picture], plots=[plot], simulated=True))
    assert [f.axes[0].get_title() for f in found] == ["A map (simulated)", "A plot (simulated)"]
