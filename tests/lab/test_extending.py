"""An analysis is added as the manual says, and every analysis is checked as its command is."""

import re
import subprocess
import sys
from importlib import invalidate_caches
from pathlib import Path

import numpy as np
import pytest

import fringe
import lab.analysis.fatigue
from lab import InputError, fields, results
from lab.analysis import Column, Picture, Plot, Result, ResultTable, catalogue
from lab.analysis.result import Curve
from lab.report import _page
from tests.lab.results.recordings import record

MANUAL = Path(__file__).parents[2] / "docs" / "extending.md"


@pytest.fixture
def added(tmp_path, monkeypatch):
    """The manual's file, in a folder that stands for lab/analysis/fatigue."""
    code = re.search(r"(?s)```python analysis\n(.*?)```", MANUAL.read_text("utf-8"))[1]
    (tmp_path / "peak_stress.py").write_text(code, "utf-8")
    (tmp_path / "service.csv").write_text("stress (MPa)\n100\n-205\n150\n")
    package = lab.analysis.fatigue
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    invalidate_caches()
    yield
    sys.modules.pop("lab.analysis.fatigue.peak_stress", None)
    vars(results).pop("peak_stress_results", None)


def test_one_file_makes_a_command_a_function_a_form_and_a_section(added, biaxlab, monkeypatch):
    command = ("fatigue", "peak-stress", "service.csv")
    found = biaxlab(*command, "--allowance", "0.02 GPa", "--material", "C45", "--json").json
    assert (found["peak"], found["share"]) == (225, 50)
    assert "Peak stress." in biaxlab("fatigue", "--help").out
    assert "give --material." in biaxlab(*command).err
    assert "Allowance must be 0, or above 0 MPa" in biaxlab(*command, "--allowance=-1").err

    function = results.peak_stress_results
    assert function("service.csv", allowance=np.int64(20), material="C45")["peak"] == 225
    assert "allowance: Added to the peak. In MPa." in function.__doc__
    with pytest.raises(InputError, match="Allowance must be 0, or above 0 MPa"):
        function("service.csv", allowance=-1)
    assert [o.label for o in catalogue()["peak-stress"].options] == ["Allowance", "Material"]

    monkeypatch.setattr(_page, "_data_address", lambda _: "")
    record(Path("test.h5"), [(12, 300.0, 0.0)], channels=("force",))
    settings = ("--set", "peak-stress.allowance=20", "--set", "peak-stress.material=C45")
    assert biaxlab("report", "test.h5", *settings).status == 0
    assert "<dt>Largest stress</dt> <dd>320 MPa</dd>" in Path("test.html").read_text("utf-8")


NOTCH = {"kt": 2.5, "stress_amplitude": 250, "material": "C45"}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"youngs_modulus": 210}, "Young's modulus must be above 500 MPa"),
        ({"kt": None}, "Kt is needed"),
        ({"kt": True}, "one number"),
        ({"kt": [1, 2]}, "one number"),
        ({"kt": float("nan")}, "above 0"),
        ({"rule": "nueber"}, "neuber, glinka"),
        ({"modulus": 2e5}, "no option 'modulus'"),
        ({"material": 45}, "must be a name"),
        ({"source": 7}, "takes no int"),
    ],
)
def test_python_refuses_what_the_command_refuses(given, cause):
    with pytest.raises(InputError, match=cause):
        results.notch_results(**NOTCH | given)


def test_every_choice_can_be_typed_and_no_library_text_names_a_flag():
    for analysis in catalogue().values():
        for option in (each for each in analysis.options if each.default not in ("yes", "no")):
            assert [option.read(choice.upper()) for choice in option.choices] == [*option.choices]
    x = np.linspace(0, 1, 9)
    maps = fringe.Maps.from_displacements(x, x, *np.zeros((2, 9, 9)), np.ones((9, 9), bool))
    with pytest.raises(InputError, match="Give `youngs_modulus`"):
        fields.crack_results(maps)
    with pytest.raises(InputError, match=r"[Nn]o such file"):
        fields.zone_results("missing.npz")


def test_the_front_door_and_the_lists_of_commands_import_nothing_heavy():
    code = """
import sys, lab.cli
from lab import InputError
for words in (["--help"], ["fatigue", "--help"], ["zones", "--help"]):
    lab.cli.build_app()(words, standalone_mode=False)
assert not {"numpy", "h5py", "scipy"} & sys.modules.keys()
from lab import Program, Session, run_program
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_result_shows_itself_briefly_and_converts():
    table = ResultTable(
        "t", "<b>", [Column("n", np.arange(10**5), "mm"), Column("s", ["<i>"] * 10**5)]
    )
    plot = Plot("p", "x", "y", [Curve("", [0, 1], [0, 1])])
    result = Result("<script>", tables=[table], plots=[plot], warnings=["<u>"], simulated=True)
    page = result._repr_html_()
    assert page.count("<tr>") == 11 and "data:image/png" in page and "SIMULATED" in page
    assert not re.search("<script|<i>|<u>", page) and len(repr(result)) < 200
    frame, dataset = result.to_pandas(), result.to_xarray("t")
    assert frame["n"].iloc[-1] == dataset["n"][-1] == 99_999
    assert frame.attrs["units"]["n"] == dataset["n"].units == "mm"
    assert frame.attrs["simulated"] and dataset.simulated
    picture = Picture("m", [0, 1, 2], [5, 4], np.arange(6).reshape(2, 3), "MPa")
    assert picture.to_xarray().sel(x=2, y=4) == 5
