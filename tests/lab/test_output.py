import shutil

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure

from lab import InputError
from lab.files.output import check_target, whole_file, write_figure, write_text
from lab.files.tables.writing import write_table

WRITERS = {
    "t.csv": lambda path: write_table(path, ["time (s)", "force (N)"], [[0, 1]]),
    "t.xlsx": lambda path: write_table(path, ["a"], [[1]]),
    "t.toml": lambda path: write_text(path, "a = 1"),
    "t.png": lambda path: write_figure(path, Figure(figsize=(1, 1))),
    "t.pdf": lambda path: write_figure(path, Figure(figsize=(1, 1))),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("content", [b"time (s),force (N)\r\n0,5\r\n", b"\x89HDF\r\n\x1a\n"])
def test_only_an_earlier_output_is_replaced(tmp_path, name, content):
    path = tmp_path / name
    WRITERS[name](path)
    WRITERS[name](path)
    path.write_bytes(content)
    with pytest.raises(InputError, match="never overwritten"):
        WRITERS[name](path)
    assert path.read_bytes() == content and list(tmp_path.iterdir()) == [path]


def test_an_output_that_is_read_or_was_edited_is_kept(tmp_path):
    write_table(path := tmp_path / "t.csv", ["a"], [[1]])
    with pytest.raises(InputError, match="input"):
        check_target(path, inputs=[tmp_path / "." / "t.csv"])
    path.write_bytes(path.read_bytes().replace(b"1", b"2"))
    with pytest.raises(InputError, match="changed since"):
        check_target(path)


def test_a_wide_table_from_elsewhere_is_known_by_its_header(tmp_path):
    write_table(tmp_path / "t.csv", list("abcde"), [range(5)])
    copy = shutil.copy(tmp_path / "t.csv", tmp_path / "copy.csv")
    write_table(copy, list("abcde"), [], simulated=False)
    assert copy.read_text().split() == ["a,b,c,d,e"]


def test_a_failure_or_a_file_that_arrives_meanwhile_loses_nothing(tmp_path):
    write_text(path := tmp_path / "t.txt", "first")
    with pytest.raises(ZeroDivisionError), whole_file(path) as file:
        file.write(b"%d" % (1 // 0))
    assert path.read_text() == "first"
    with pytest.raises(InputError), whole_file(path):
        path.write_text("a machine's log")
    assert path.read_text() == "a machine's log" and list(tmp_path.iterdir()) == [path]


def test_a_workbook_keeps_text_as_text_and_marks_simulated_data(tmp_path):
    rows = [["=1+1", np.float32(0.5)], ["#N/A", np.nan], ["007\x07", np.inf]]
    write_table(tmp_path / "t.xlsx", ["=name", "x (N·m)"], rows, simulated=True)
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert list(sheet.values) == [
        ("=name", "x (N·m)", "simulated"),
        ("=1+1", 0.5, 1),
        ("#N/A", None, 1),
        ("007\ufffd", "inf", 1),
    ]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
