from itertools import islice

import numpy as np
import pytest

from lab.errors import InputError
from lab.program import Program, amend, check_amendment, parse_changes, parse_program

BAR = {"shape": "round", "diameter": "6 mm", "gauge_length": "12 mm"}


def cycling(amplitude="5 kN", cycles=100, **keys):
    return {"cycles": cycles, "frequency": "5 Hz", "axial": {"amplitude": amplitude}, **keys}


ONE = Program(specimen=BAR, blocks=[cycling()], limits={"force": "10 kN"})
THREE = Program(
    specimen=BAR, blocks=[cycling("8 kN"), {"repeat": 3, "blocks": [cycling("2 kN")]}, cycling()]
)


def test_lists_each_change_in_words():
    changes = {
        "axial.amplitude": "4 kN",
        "axial.mean": "500 N",
        "frequency": "2 Hz",
        "cycles": np.int64(2000),
        "limits.force": None,
        "stop.stiffness_drop": "15 %",
    }
    amended = amend(ONE, changes)
    assert set(check_amendment(ONE, amended, step_cycles=50, cycles=50)) == {
        "block 1: axial.amplitude from 5 kN to 4 kN",
        "block 1: axial.mean set to 500 N",
        "block 1: frequency from 5 Hz to 2 Hz",
        "block 1: cycles from 100 to 2,000",
        "limits.force removed (it was [-10 kN; 10 kN])",
        "stop.stiffness_drop set to 15 %",
    }
    (step,) = amended.steps()
    assert (step.waves["axial"].amplitude, step.frequency, step.cycles) == (4000, 2, 2000)
    assert parse_program(amended.to_toml()) == amended


def test_a_key_without_its_block_goes_to_the_running_one():
    amended = amend(THREE, {"axial.amplitude": "3 kN"}, step=2)
    sizes = [step.waves["axial"].amplitude for step in islice(amended.steps(), 2, None)]
    assert sizes == [3000, 3000, 5000]
    with pytest.raises(InputError, match=r"say which, as blocks\[3\].cycles"):
        amend(THREE, {"cycles": 5})


@pytest.mark.parametrize(
    ("changes", "place", "said"),
    [
        ({"specimen.diameter": "7 mm"}, {}, "specimen.diameter: cannot change"),
        ({"blocks[3].shape": "square"}, {}, "shape: cannot change"),
        ({"blocks[3].torsion.amplitude": "5 Nm"}, {}, "torsion: cannot change"),
        ({"blocks[3]": None}, {}, r"blocks\[3\]: cannot change"),
        ({"blocks[3].axial.amplitude": "0.2 %"}, {}, "control modes"),
        ({"blocks[3].axial.amplitude": "30 kN"}, {}, "beyond the capacity"),
        ({"blocks[3].axial.amplitude": "5000 N"}, {}, "changes nothing"),
        ({"blocks[3].axial.amplitude": 4}, {}, "bare number"),
        ({"blocks[3].axial.amplitud": "4 kN"}, {}, 'did you mean "amplitude"'),
        ({"blocks[4].cycles": 5}, {}, "no such entry"),
        ({"blocks[0].cycles": 5}, {}, "no such entry"),
        ({"blocks[1].cycles": 500}, {"step": 1}, "that block is done"),
        ({"blocks[1].cycles": 40}, {"step_cycles": 50}, "50 of its cycles are done"),
        ({"blocks[2].repeat": 5}, {"step": 4}, "how many blocks come before"),
        ({"blocks[2].repeat": 2}, {"step": 3}, "how many blocks come before"),
        ({"blocks[2].repeat": 5}, {"step": 5}, "how many blocks come before"),
        ({"stop.max_cycles": 50}, {"cycles": 50}, "50 cycles are done already"),
        ({"limits.force": "6 kN"}, {}, "would trip"),
    ],
)
def test_refuses(changes, place, said):
    with pytest.raises(InputError, match=said):
        check_amendment(THREE, amend(THREE, changes), **place)


@pytest.mark.parametrize(
    ("changes", "step", "left"),
    [
        ({"blocks[2].repeat": 5}, 3, 4),
        ({"repeat": 2}, 5, 5),
        ({"limits.force": "6 kN"}, 1, 4),  # the block of 8 kN is over
    ],
)
def test_the_place_holds_in_the_amended_program(changes, step, left):
    amended = amend(THREE, changes)
    assert len(check_amendment(THREE, amended, step=step)) == 1
    assert len(list(islice(amended.steps(), step, None))) == left


def test_a_block_may_be_added_at_the_end():
    longer = ONE.model_copy(update={"blocks": [*ONE.blocks, cycling("6 kN")]})
    (words,) = check_amendment(ONE, longer, step=1, cycles=100)
    assert words == "block 2: added, with cycles 100, frequency 5 Hz, axial amplitude 6 kN"


def test_reads_changes_as_they_are_typed():
    typed = ["axial.mean = 1 kN", "cycles=1e6", 'limits.force=["1 kN", "9 kN"]', "stop.when=none"]
    assert list(parse_changes(typed).values()) == ["1 kN", 1e6, ["1 kN", "9 kN"], None]
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_changes(["cycles"])
