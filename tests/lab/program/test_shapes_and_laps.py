import numpy as np
import pytest

from lab.errors import InputError
from lab.program import parse_program, plan
from lab.program.summary import block_rows
from tests.lab.program.samples import program, step

TRAPEZOID = 'cycles = 4\nshape = "trapezoid"\naxial = { amplitude = "2 kN", mean = "1 kN" }\n'
BOTH = 'cycles = 4\nfrequency = "0.125 Hz"\naxial.amplitude = "2 kN"\ntorsion.amplitude = "10 Nm"\n'
UP, DOWN = (f'ramp = {{ axial = "{to}" }}\nduration = "3 s"' for to in ("0.6 %", "-0.6 %"))


def test_a_trapezoid_rises_from_its_mean_and_dwells():
    dwelling = TRAPEZOID + 'ramp_time = "2 s"\ndwell = { peak = "5 s", valley = "1 s" }'
    cycling = step(dwelling)
    assert (cycling.frequency, cycling.has_corners) == (0.1, True)
    times = np.array([0, 0.5, 1, 6, 7, 8, 9, 9.5, 10, 11])
    kilonewtons = [1, 2, 3, 3, 1, -1, -1, 0, 1, 3]
    assert cycling.waves["axial"].at(times) == pytest.approx(1000 * np.array(kilonewtons), abs=1e-6)
    assert cycling.corner_shares == pytest.approx((0, 0.1, 0.6, 0.8, 0.9, 1))
    assert "dwell 5 s at peak, 1 s at valley" in list(block_rows(plan(program(dwelling))))[1][3]
    assert step(TRAPEZOID + 'frequency = "0.1 Hz"\ndwell = "3 s"').corner_shares[1:3] == (0.1, 0.4)


@pytest.mark.parametrize(
    ("path", "times", "corners"),
    [
        ('"square"', [0, 1, 2, 4, 6], [(1, 1), (0, 1), (-1, 1), (-1, -1), (1, -1)]),
        ('"cross"', [0, 1, 3, 4, 5, 7], [(0, 0), (1, 0), (-1, 0), (0, 0), (0, 1), (0, -1)]),
        # A triangle of sides 3, 4 and 5, written closed, and not centred on the mean.
        ("[[0, 0], [0.75, 0], [0.75, 1], [0, 0]]", [0, 2, 14 / 3], [(0, 0), (0.75, 0), (0.75, 1)]),
        ('"diamond"\ndwell = "1 s"', [1, 2, 2.5], [(0, 1), (0, 1), (-0.5, 0.5)]),
    ],
)
def test_a_lap_of_a_path_is_one_cycle_at_one_speed(path, times, corners):
    whole = program(f"{BOTH}path = {path}")
    (cycling,) = whole.steps()
    later = np.array(times) + 16.0
    found = np.array([cycling.waves["axial"].at(later), cycling.waves["torsion"].at(later)]).T
    assert found / (2000, 10) == pytest.approx(np.array(corners), abs=1e-9)
    assert (plan(whole).cycles, plan(whole).duration_s, cycling.axis_angle_deg) == (4, 32, None)
    assert parse_program(whole.to_toml()) == whole


def test_a_path_is_held_to_the_limits_by_its_true_corners():
    one_sided = f"{BOTH}path = [[0.5, 0], [1, 0], [1, 1]]"
    assert plan(program(one_sided)).blocks[0].controlled == {"force": (1e3, 2e3), "torque": (0, 10)}


@pytest.mark.parametrize(
    ("block", "said"),
    [
        (TRAPEZOID + 'frequency = "1 Hz"', "dwell: missing"),
        (TRAPEZOID + 'dwell = "1 s"', "ramp_time: missing"),
        (TRAPEZOID + 'dwell = "0.5 s"\nfrequency = "1 Hz"', "takes 1 s of a cycle that lasts 1 s"),
        (TRAPEZOID + 'dwell = "-1 s"\nramp_time = "1 s"', "dwell: must not be negative"),
        (TRAPEZOID + 'dwell = 5\nramp_time = "1 s"', "dwell: a bare number"),
        (BOTH + 'dwell = "1 s"', 'needs shape = "trapezoid"'),
        (BOTH + 'path = "sqare"', 'did you mean "square"'),
        (BOTH + "path = [[1, 1], [2, 0]]", "from -1 to 1"),
        (BOTH + "path = [[1, 1], [0, 1]]", "both axes must move"),
        (BOTH + "path = []", "both axes must move"),
        (BOTH + 'path = "cross"\ntorsion.phase = "90 deg"', "torsion.phase: the path sets it"),
        (BOTH.replace("10 Nm", "0 Nm") + 'path = "cross"', "a path moves both axes"),
    ],
)
def test_refuses_a_bad_trapezoid_or_path(block, said):
    with pytest.raises(InputError, match=said):
        program(block)


def test_a_repeat_of_ramps_and_holds_counts_its_laps():
    lapped = program(UP, 'hold = "10 s"', DOWN, top="repeat = 46")
    marks = [(one.lap.first, one.lap.last) for one in lapped.steps()]
    assert marks == [(True, False), (False, False), (False, True)] * 46
    assert (plan(lapped).cycles, plan(lapped).duration_s) == (46, 46 * 16)
    endless = program(UP, DOWN, top='repeat = "until failure"\n[stop]\nmax_cycles = 20')
    assert (plan(endless).cycles, plan(endless).duration_s) == (20, 120)
    assert plan(program(UP, DOWN)).cycles == 0
    assert plan(program(UP, 'hold = "1 s"', top="repeat = 3")).cycles == 0


@pytest.mark.parametrize(
    ("values", "laps", "ends"),
    [
        ([1, -1, -1, 1], "", [3]),
        ([0.5, -0.5, 1], "", [2]),
        ([1, 0, -1, 0, 0, 0, 0, 0], "", [7]),
        ([1, -1, 0.5, -0.5, 0.8], "", [1, 4]),
        ([1, -1, 0.5, -0.5], "laps = true", [3]),
        ([1, -1, -1, 1], "laps = false", [1, 3]),
    ],
)
def test_where_a_history_counts_its_cycles(values, laps, ends):
    history = step(
        f'frequency = "1 Hz"\n{laps}\nhistory.axial = {{ scale = "1 kN", values = {values} }}'
    )
    assert [index for index in range(len(values)) if history.ends_cycle(index)] == ends
    starts = [history.first_point(done) for done in range(history.cycles + 1)]
    assert starts == [0, *(end + 1 for end in ends)]


def test_an_endless_ramp_to_one_level_is_refused():
    with pytest.raises(InputError, match=r"blocks\[1\]: repeats until failure, but"):
        plan(program(UP, top='repeat = "until failure"'))
