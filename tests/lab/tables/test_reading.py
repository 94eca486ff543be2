import csv
import io
import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from lab.errors import InputError
from lab.files.tables import read_table, write_csv

NAN = math.nan
QUICK = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "t.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_table(tmp_path / "t.csv", **options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "time (s),force (kN)\n0,1.5\n0.5,-1234.5\n",
        "TIME [s] ; Force [kN] ;\r\n0;1,5;\r\n0,5;-1.234,5;\r\n;;\r\n",
        "time\tforce\ns\tkN\n0\t1,5\n\n0,5\t−1\u00a0234,5",
        'sep=,\n"time (s)","force\n(kN)"\n"0","1.5"\n"5e-1","-1,234.5"\n',
        'time (s),force (kN)\n0,"1,5"\n"0,5","-1234,5"\n',
        "Test 3, Monday\n\nOperator,Kh\nDiameter,7\ntime (s),force (kN)\n0,1.5\n0.5,-1234.5\n",
        "Clock,Cell\ntime,force\n(s),(kN)\n0,1.5\n0.5,-1234.5\n",
        "# time (s) force (kN)\n  0   1.5\n 0.5  -1234.5\n",
        "time (s) | force (kN)\n0 | 1.5 kN\n0.5 | -1234.5 kN\n",
        "```csv\ntime (s),force (kN)\n0,1.5\ntime (s),force (kN)\n0.5,-1234.5\n```\n",
        "time (s),force (kN),\n0,1.5\n0.5,-1234.5\n",
        "time,force\n(s),(kN)\n(m),(m)\n0,1.5\n0.5,-1234.5\n",
        "time (s),force (kN)\n-,-\n0,1.5\n0.5,-1234.5\n",
        ",,\n,time (s),force (kN)\n,0,1.5\n,0.5,-1234.5\n",
    ],
)
def test_ordinary_variations_give_the_same_table(read, text):
    table = read(text)
    assert len(table.names) == 2
    assert [table.unit(table.find(name)) for name in ("Time", "FORCE")] == ["s", "kN"]
    assert_array_equal(table.numbers("time"), [0, 0.5])
    assert_array_equal(table.numbers("force"), [1.5, -1234.5])


@pytest.mark.parametrize(
    ("text", "names", "columns"),
    [
        ("1.5\n-2\n3\n", ["column 1"], [[1.5, -2, 3]]),
        ("1,5\n-2\n3\n", ["column 1"], [[1.5, -2, 3]]),
        ("stress (MPa)\n1,5\n-2,25\n", ["stress (MPa)"], [[1.5, -2.25]]),
        ("cycles\n1 000\n20 000\n500\n", ["cycles"], [[1000, 20000, 500]]),
        ("S,N\n300,1000\n200,50000\n", ["S", "N"], [[300, 200], [1000, 50000]]),
        ("S N\n300 100\n200 500\n", ["S", "N"], [[300, 200], [100, 500]]),
        ("A title\n1,5 2\n3 4,5\n", ["A", "title"], [[1.5, 3], [2, 4.5]]),
        ("Signal\n1.5,2\n3,4\n", ["column 1", "column 2"], [[1.5, 3], [2, 4]]),
        ("#,a\n1,2\n2,\n", ["#", "a"], [[1, 2], [2, NAN]]),
        ("a,a\n1,2\n", ["a", "a #2"], [[1], [2]]),
        ("t\t1944 B\t2157\ns\tmm\tmm\n1\t2\t3\n", ["t", "1944 B", "2157"], [[1], [2], [3]]),
    ],
)
def test_headers_and_their_absence(read, text, names, columns):
    table = read(text)
    assert table.names == names
    assert_array_equal([table.numbers(name) for name in names], columns)


def test_text_columns_and_tables_without_numbers(read):
    table = read('# note\nname,life,runout\n"steel, mild",,yes\n2a,1e6,\n3,500,no\nb7,,\n')
    assert table.preamble == ["# note"]
    assert table.texts("name") == ["steel, mild", "2a", "3", "b7"]
    assert_array_equal(table.numbers("life"), [NAN, 1e6, 500, NAN])
    assert read("Campaign\nfile;type\na.h5;tension\nb.h5;torsion\n").texts("type") == [
        "tension",
        "torsion",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n3,approx 4\n", r"line 3, column 'b': 'approx 4'"),
        ("a,b\n1,2\nsee,note\n3,4\n", r"line 3, column 'b': 'note'"),
        ("a,b\n1,#DIV/0!\n3,4\n", "line 2.*DIV"),
        ("a,b\n1,inf\n", "line 2.*'inf'"),
        ("a,b\n1,1e999\n", "line 2"),
        ("a,b\n1,10⁶\n", "line 2"),
        ("a,b (N)\n1,5 kN\n", "line 2"),
        ("b\n1\noops\n2\n", "line 3.*oops"),
        ("a,b\n1,2\n0,5,1,25\n", "line 3: 4 cells.*needs quotes"),
        ('a,b\n1,"1,234"\n', "'1,234'.*thousands"),
        ("a;b\n300;100.000\n", "'100.000'.*thousands"),
        ("1,5\n2,7\n", "decimal comma, or two columns"),
        ("a,b\n1,2\n\nc,d,e\n1,2,3\n", "second table"),
        ("a,c\n1,2\n", "no column 'b'; its columns are 'a', 'c'"),
        ("b (N),b (kN)\n1,2\n", "could each be"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "old or password"),
        (b"PK\x03\x04cut", "not a whole xlsx"),
    ],
)
def test_faults_and_doubts_are_named(read, text, cause):
    with pytest.raises(InputError, match=rf"t\.csv.*{cause}"):
        read(text).numbers("b")


def test_the_decimal_option_settles_a_doubt(read):
    assert read("a;b\n300;100.000\n", decimal=",").numbers("b") == [100000]
    assert read("a;b\n300;100.000\n", decimal=".").numbers("b") == [100]
    assert_array_equal(read("1,5\n2,7\n", decimal=",").numbers("column 1"), [1.5, 2.7])


@pytest.mark.parametrize(
    ("text", "values", "warning"),
    [
        ("a,b\n1,2\n# paused\n3,4\n", [2, 4], "line 3: '# paused'"),
        ("a,b\n1,2\n3,4\nEnd of data\n", [2, 4], "line 4: 'End of data'"),
        ("a,b\nx,2\ny,4\nTotal,6\n", [2, 4], "line 4: 'Total,6'"),
        ("a,b\n1,2\n3,n/a\n", [2, NAN], "line 3: 'n/a'"),
        ("a,b\n1,2\n3\n5,6\n", [2, NAN, 6], "line 3: 1 cells"),
        ("b\n1\n\n2\n", [1, 2], "line 3: no value"),
    ],
)
def test_what_is_left_out_is_reported(read, text, values, warning):
    table = read(text)
    assert_array_equal(table.numbers("b"), values)
    assert [warning in each for each in table.warnings] == [True]


@pytest.mark.parametrize("row", ["{0:.3f},{1:.4f}", '"{0:.3f}","{1:.4f}"', "{0:.3f};{1:.3e};"])
def test_a_file_cut_anywhere_in_its_last_line_gives_no_wrong_value(read, row):
    lines = [row.format(i / 8, 100.1234 + i) for i in range(40)]
    head = "a;b;\n" if ";" in row else "a,b\n"
    whole = read(head + "\n".join(lines)).numbers("b")
    assert len(whole) == 40
    for kept in range(2, len(lines[-1])):
        table = read(head + "\n".join([*lines[:-1], lines[-1][:kept]]))
        assert_array_equal(table.numbers("b"), whole[: len(table)])
        assert len(table) == 40 or "line 41" in table.warnings[0]


def test_a_fault_deep_in_a_long_file_is_found(read):
    rows = [f"{i},x{i},{i / 2}" for i in range(9000)]
    shares = []
    table = read("\n".join(["a,note,b", *rows, ""]), progress=shares.append)
    assert_array_equal(table.numbers("b"), np.arange(9000) / 2)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    rows[7000] = "7000,x,1.2.3"
    with pytest.raises(InputError, match="line 7002"):
        read("\n".join(["a,note,b", *rows, ""])).numbers("b")


numbers = st.floats(allow_nan=False, allow_infinity=False)


@QUICK
@given(
    rows=st.lists(st.tuples(numbers, numbers | st.none(), numbers), min_size=1, max_size=40),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,", "|."]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Test 4"], []], [["Operator", "Kh"], ["Diameter", 7]]]),
    units_row=st.booleans(),
    trailing=st.sampled_from([[], [""]]),
    blank_at=st.integers(0, 60),
)
def test_any_dialect_reads_back_exactly(
    read, rows, marks, quoting, encoding, end, title, units_row, trailing, blank_at
):
    rows = [*rows, (0.5, 0.25, 0.125)]
    head = [["a", "b", "c"], ["s", "N·m", "%"]] if units_row else [["a (s)", "b (N·m)", "c (%)"]]
    body = [["" if x is None else repr(x).replace(".", marks[1]) for x in row] for row in rows]
    body.insert(blank_at, [])
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=marks[0], quoting=quoting, lineterminator=end)
    writer.writerows(title + [row + trailing for row in head + body])
    table = read(stream.getvalue().encode(encoding))
    assert [table.unit(name) for name in table.names] == ["s", "N·m", "%"]
    assert_array_equal([table.numbers(name) for name in "abc"], np.array(rows, float).T)


@QUICK
@given(st.text('ab1205.,;-e"\t\n #:()s', max_size=60))
def test_any_text_gives_a_table_or_a_plain_error(read, text):
    try:
        table = read(text)
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert all(len(table.texts(name)) == len(table) > 0 for name in table.names)


def test_workbooks(tmp_path):
    book, path = Workbook(), tmp_path / "t.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in (["Title"], [], ["name", "strain (%)", "b"], ['a "1"', 0.0035, 1.234], ["c", 0.5]):
        sheet.append(row)
    sheet["B4"].number_format = "0.00%"
    book.save(path)
    table = read_table(path)
    assert table.texts("name") == ['a "1"', "c"]
    assert_array_equal([table.numbers("strain"), table.numbers("b")], [[0.35, 0.5], [1.234, NAN]])
    assert list(table.lines) == [4, 5]
    assert "not 'Sheet'" in table.warnings[0]

    other = book.create_sheet("More")
    other.append(["b"])
    other.append([7])
    book.save(path)
    with pytest.raises(InputError, match="several sheets"):
        read_table(path)
    assert read_table(path, sheet="more").numbers("b") == read_table(path, sheet=3).numbers("b")


def test_written_text_stays_text_and_numbers_keep_their_digits(tmp_path):
    rows = [["=1+1", -0.1 - 0.2], ["a,b", NAN], [None, np.float64(1e-30)]]
    write_csv(tmp_path / "t.csv", ["@name", "x (N·m)"], rows)
    assert (tmp_path / "t.csv").read_text("utf-8").splitlines() == [
        "'@name,x (N·m)",
        "'=1+1,-0.30000000000000004",
        '"a,b",',
        ",1e-30",
    ]
    assert read_table(tmp_path / "t.csv").names == ["@name", "x (N·m)"]


def test_writing_spares_sessions_and_leaves_nothing_half_done(tmp_path):
    session = tmp_path / "s.csv"
    session.write_bytes(b"\x89HDF\r\n")
    with pytest.raises(InputError, match="never overwritten"):
        write_csv(session, ["a"], [])
    with pytest.raises(ZeroDivisionError):
        write_csv(tmp_path / "t.csv", ["a"], ([1 / n] for n in (1, 0)))
    assert list(tmp_path.iterdir()) == [session]
