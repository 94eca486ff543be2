import copy
import tomllib

import pytest

from lab.files.toml_editing import inserted, moved, read_value, value_at, value_text, with_value
from lab.program import example_programs

LAYOUTS = {
    "headed": '# top\nname = "a"  # why\n\n[[blocks]]\ncycles = 1\n[blocks.axial]\n'
    'mean = "1 kN"\n\n[stop]\nmax_cycles = 5\n\n[[blocks]]\ncycles = 2',
    "inline": '# top\nname = "a"  # why\nstop = { max_cycles = 5 }\n'
    'blocks = [{ cycles = 1, axial = { mean = "1 kN" } }, { cycles = 2 }]\n',
    "dotted": '# top\nname = "a"  # why\nstop.max_cycles = 5\n[[blocks]]\ncycles = 1\n'
    'axial.mean = "1 kN"\n[[blocks]]\ncycles = 2\n',
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_edits_give_the_same_data_in_any_layout_and_keep_comments(text):
    text = with_value(text, ("blocks", 0, "axial", "amplitude"), "2 kN")
    text = with_value(text, ("blocks", 0, "torsion", "phase"), "90 deg")
    text = with_value(text, ("blocks", 0, "name"), 'say "x"')
    text = with_value(text, ("repeat",), 3)
    text = with_value(text, ("les", "extensometer"), {"path": "u"})
    text = inserted(text, ("stop", "when", 0), {"channel": "force"})
    text = with_value(text, ("stop", "max_cycles"), None)
    text = inserted(text, ("blocks", 1), {"repeat": 2, "blocks": [{"hold": "1 s"}]})
    text = moved(text, ("blocks", 2), 0)
    axial = {"mean": "1 kN", "amplitude": "2 kN"}
    assert tomllib.loads(text) == {
        "name": "a",
        "repeat": 3,
        "stop": {"when": [{"channel": "force"}]},
        "les": {"extensometer": {"path": "u"}},
        "blocks": [
            {"cycles": 2},
            {"cycles": 1, "name": 'say "x"', "axial": axial, "torsion": {"phase": "90 deg"}},
            {"repeat": 2, "blocks": [{"hold": "1 s"}]},
        ],
    }
    assert "# top" in text
    assert 'name = "a"  # why' in text


@pytest.mark.parametrize("name", ["first_test", "weld_step_test", "crack"])
def test_an_example_survives_its_blocks_being_copied_and_moved(name):
    text = example_programs()[name].read_text(encoding="utf-8")
    data = copy.deepcopy(tomllib.loads(text))
    first, count = data["blocks"][0], len(data["blocks"])
    edited = moved(inserted(text, ("blocks", count), first | {"name": "new"}), ("blocks", count), 0)
    data["blocks"].insert(0, first | {"name": "new"})
    assert tomllib.loads(edited) == data
    assert edited.count("#") == text.count("#")


def test_one_table_stands_for_a_list_of_one():
    text = "[[blocks]]\ncaptures = { last = true }\n"
    key = ("blocks", 0, "captures")
    assert value_at(tomllib.loads(text), (*key, 0, "last")) is True
    assert tomllib.loads(with_value(text, (*key, 0), None)) == {"blocks": [{}]}
    two = tomllib.loads(inserted(text, (*key, 1), {"every": 5}))
    assert value_at(two, key) == [{"last": True}, {"every": 5}]


@pytest.mark.parametrize("value", [3, 0.25, "5 kN", "until failure", [1, {"level": "2 kN"}]])
def test_what_is_shown_reads_back(value):
    assert read_value(value_text(value)) == value
