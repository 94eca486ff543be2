import openpyxl
import pytest
from pytest import approx

from lab import results
from lab.errors import InputError

TESTS = [(400, 20_000), (360, 70_000), (320, 300_000), (290, 1_200_000)]
TESTS += [(270, 2_000_000), (250, 2_000_000)]


def table(tmp_path, header, row, failed="", survived="", tests=TESTS):
    lines = [row(s, n).replace("@", survived if n == 2e6 else failed) for s, n in tests]
    (tmp_path / "t.csv").write_text("\n".join([header, *lines]).strip(), encoding="utf-8")
    return tmp_path / "t.csv"


def plain(s, n):
    return f"{s},{n},@"


@pytest.mark.parametrize(
    "layout",
    [
        ("Stress S [Mpa],Cycles N [-],Comment", plain, "Failure", "RunOut"),
        ("stress_amp,cycles,censor", plain, "1", "0"),
        ("stress,cycles,censor", plain, "0", "1"),
        ("load,cycles,fracture", plain, "True", "False"),
        ("Sa,Nf,Remarks", plain, "at the fillet", "did not fail"),
        ("Spannungsamplitude [N/mm²],Lastwechsel,Ergebnis", plain, "Bruch", "Durchläufer"),
        ("", plain, "1", "0"),
        ("", lambda s, n: f"{s},{n}"),
        ("", lambda s, n: f"{n}\t{s}"),
        ("Sa,Nf", lambda s, n: f"{s},@{n}", "", ">"),
        ("S (MPa),Cycles (x1000),runout", lambda s, n: f"{s},{n / 1e3},@", "no", "yes"),
        ("S (MPa),N (10^6 cycles)", lambda s, n: f"{s},{n / 1e6}"),
        ("S (MPa),Life (cycles × 10³)", lambda s, n: f"{s},{n / 1e3}"),
        ("Stress range (MPa),kcycles", lambda s, n: f"{2 * s},{n / 1e3}"),
        ("Smax (MPa),R,Reversals (2Nf)", lambda s, n: f"{2 * s},0,{2 * n}"),
    ],
)
def test_tables_as_laboratories_write_them(tmp_path, layout):
    wanted = results.sn_results(table(tmp_path, "stress,cycles,runout", plain, "no", "yes"))
    found = results.sn_results(table(tmp_path, *layout))
    assert (found["runouts"], found["fatigue_limit"]) == (2, None)
    assert (found["slope"], found["coefficient"]) == approx(
        (wanted["slope"], wanted["coefficient"])
    )


@pytest.mark.parametrize(
    ("layout", "said", "options"),
    [
        (("stress,cycles,runout", plain, "1", "0"), "runout_mark", {"runout_mark": "0"}),
        (("stress,cycles,status", plain, "A", "B"), "runout_mark", {"runout_mark": "B"}),
        (("level,cycles,runout", plain, "no", "yes"), "stress_column", {"stress_column": "1"}),
        (("stress,count,runout", plain, "no", "yes"), "cycles_column", {"cycles_column": "count"}),
    ],
)
def test_what_is_unclear_is_asked_and_the_advice_is_right(tmp_path, layout, said, options):
    path = table(tmp_path, *layout)
    with pytest.raises(InputError, match=said):
        results.sn_results(path)
    assert results.sn_results(path, **options)["runouts"] == 2


@pytest.mark.parametrize("heading", ["life (h)", "cycles (x7)"])
def test_a_life_in_an_unknown_unit_is_refused(tmp_path, heading):
    with pytest.raises(InputError, match="not known to be in cycles"):
        results.sn_results(table(tmp_path, f"stress,{heading}", lambda s, n: f"{s},{n}"))


def test_a_sheet_is_chosen_and_a_workbook_written(biaxlab, tmp_path):
    book = openpyxl.Workbook()
    for page in (book.active, book.create_sheet("Data")):
        page.append(["stress", "cycles"])
        for stress in (400, 300, 200):
            page.append([stress, 1e4 * (400 / stress) ** (5 if page.title == "Data" else 9)])
    book.save(tmp_path / "t.xlsx")
    assert "--sheet" in biaxlab("fatigue", "sn", tmp_path / "t.xlsx").err
    biaxlab("fatigue", "sn", tmp_path / "t.xlsx", "--sheet", "Data", "--out", tmp_path / "o.xlsx")
    fits = dict(zip(*openpyxl.load_workbook(tmp_path / "o.xlsx").active.values, strict=True))
    assert fits["slope"] == approx(5)


def test_three_series_are_compared(tmp_path):
    rows = [
        f"{name},{s},{n * times * spread:.0f}"
        for name, times in (("a", 1), ("b", 1), ("c", 3))
        for spread in (0.9, 1.1)
        for s, n in TESTS[:4]
    ]
    (tmp_path / "t.csv").write_text("\n".join(["series,stress,cycles", *rows]))
    found = results.compare_results([tmp_path / "t.csv"])
    assert (found["parallel"], found["equal_lives"]) == (True, False)
    assert found["pairs"]["life_ratio"] == approx([1, 3, 3], rel=1e-4)
    assert found["pairs"]["differ"] == [False, True, True]
