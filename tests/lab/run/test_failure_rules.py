"""Verdicts from cycle peaks, on made-up peaks."""

from types import SimpleNamespace

import pytest

from lab.program.steps import Condition, StopRules
from lab.run.failure import FailureRules, Precedents, measure
from lab.run.progress import Progress
from tests.lab.run.scripted import Scripted


def peaks(force=1.0, travel=1.0, shift=0.0, **others):
    """Of a cycle, in proportion to a sound one."""
    return {
        "force": (-8000 * force, 10_000 * force),
        "position": (shift - 0.1 * travel, shift + 0.1 * travel),
        "axial_strain": (-0.004 * travel, 0.004 * travel),
        **others,
    }


class Judged:
    def __init__(self, mode="strain", **rules):
        rules = StopRules(**{"settling_cycles": 4, **rules})
        self.machine, self.mode, self.precedents = Scripted(rules), mode, Precedents()
        self.context = SimpleNamespace(rules=rules, guard=self.machine.guard, progress=Progress())

    def block(self, cycles, key="a", *, varying=None, from_anywhere=False):
        """The number within the block of the cycle with a verdict, and that; or None."""
        progress = self.context.progress
        progress.next_block()
        rules = FailureRules(
            self.context,
            {"axial": self.mode},
            key=key,
            varying=varying,
            from_anywhere=from_anywhere,
            precedents=self.precedents,
        )
        for number, one in enumerate(cycles, 1):
            progress.cycles, progress.block_cycles = progress.cycles + 1, number
            self.machine.clock.sleep(1)
            if verdict := rules.judge(one, 1):
                self.reason = verdict.reason
                return number, verdict.cause
        return None


SOUND = [peaks()] * 4


@pytest.mark.parametrize(
    ("rule", "short", "past", "cause", "words"),
    [
        ({"load_drop": 0.2}, peaks(0.81), peaks(0.79), "load_drop", "range of force fell by 21.0"),
        ({"peak_drop": 0.2}, peaks() | {"force": (0, 8100)}, peaks(0.79), "peak_drop", "21.0 %"),
        ({"stiffness_drop": 0.2}, peaks(1, 1.24), peaks(1, 1.26), "stiffness_drop", "20.6 %"),
        (
            {"position_growth": 0.05},
            peaks(shift=0.049),
            peaks(shift=0.051),
            "displacement_growth",
            "peak position moved 0.051 mm",
        ),
        (
            {"position_growth": 0.05},
            peaks(shift=-0.049),
            peaks(shift=-0.051),
            "displacement_growth",
            "valley position moved 0.051 mm",
        ),
        (
            {"conditions": (Condition(channel="force", measure="max", below=7950),)},
            peaks(0.8),
            peaks(0.79),
            "condition",
            "max of force fell to 7950 N",
        ),
    ],
)
def test_a_rule_is_met_just_past_its_level_twice_running(rule, short, past, cause, words):
    test = Judged(**rule)
    cycles = [*SOUND, short, short, past, short, past, {}, past]
    assert test.block(cycles) == (11, cause) and words in test.reason


def test_rotation_has_its_own_growth():
    cycles = [peaks(rotation=(0, turn), shift=turn) for turn in (1, 1, 1, 1, 1.9, 1.9, 2.1, 2.1)]
    assert Judged(rotation_growth=1.0).block(cycles) == (8, "displacement_growth")


def test_the_reference_is_the_second_half_of_the_settling():
    settling = [peaks(force) for force in (3.0, 0.1, 1.1, 0.9)]
    cycles = [*settling, peaks(0.81), peaks(0.81), peaks(0.79), peaks(0.79)]
    assert Judged(load_drop=0.2).block(cycles) == (8, "load_drop")


def test_a_reference_waits_for_known_peaks():
    assert Judged(load_drop=0.2).block([{}] * 6 + [peaks(), *[peaks(0.7)] * 2]) == (9, "load_drop")


@pytest.mark.parametrize("mode", ["load", "strain", "position"])
def test_a_servo_that_moves_less_fails_no_specimen(mode):
    test = Judged(mode, load_drop=0.2, peak_drop=0.2, stiffness_drop=0.2)
    unknown = {"force": peaks(0.6)["force"]}
    assert test.block([*SOUND, *[peaks(0.6, 0.6)] * 3, unknown, unknown]) is None
    assert test.block([peaks(0.47, 0.6)] * 2) == (2, "load_drop")


def test_more_travel_is_no_part_of_a_load_drop():
    assert Judged(load_drop=0.2).block([*SOUND, *[peaks(0.9, 2)] * 3]) is None


def test_ranges_near_the_noise_give_no_verdict_but_a_fall_into_it_does():
    assert Judged(load_drop=0.2).block([peaks(0.005)] * 4 + [peaks(0.002)] * 3) is None
    assert Judged(stiffness_drop=0.2).block([peaks(1, 0.003)] * 4 + [peaks(1, 0.006)] * 3) is None
    assert Judged(load_drop=0.2).block(SOUND + [peaks(0.002)] * 3) == (6, "load_drop")


def test_a_level_is_compared_with_itself_alone():
    test = Judged(load_drop=0.2)
    assert test.block(SOUND * 2) is None and test.block([peaks(0.5)] * 8, "b") is None
    assert test.block([peaks(0.7)]) is None and test.block([peaks(0.5)] * 2, "b") is None
    assert test.block([peaks(0.7)]) == (1, "load_drop")


@pytest.mark.parametrize("levels", [70, 300])
def test_short_levels_are_judged_from_their_second_pass(levels):
    test = Judged(load_drop=0.2, settling_cycles=20)
    assert not any(test.block([peaks(1 + n)] * 2, str(n)) for n in range(levels))
    assert len(test.context.progress.settled) <= 128
    found = [test.block([peaks(0.7 * (1 + n))] * 2, str(n)) for n in range(10)]
    assert found == [None] * 9 + [(2, "load_drop")]


def test_laps_settle_for_as_long_as_cycles_do():
    test = Judged(load_drop=0.2)
    test.block(SOUND * 2, "before")
    laps = [3, 2, 2, 1, 1, 0.85, 0.85, 0.7, 0.7]
    found = [test.block([peaks(force)], from_anywhere=True) for force in laps]
    assert found == [None] * 8 + [(1, "load_drop")]


@pytest.mark.parametrize(("cycles", "at"), [(20, 5), (320, 20)])
def test_a_taper_is_compared_with_its_earlier_passes(cycles, at):
    test = Judged(load_drop=0.2)
    taper = [1 - 0.8 * n / cycles for n in range(cycles)]
    assert test.block([peaks(size, size) for size in taper], varying=cycles) is None
    assert test.block([peaks(0.7 * s, s) for s in taper], varying=cycles) == (at, "load_drop")


def test_a_collapse_of_load_is_a_fracture_unless_the_other_axis_carries():
    for torque, verdict in [((0, 0), (2, "fracture")), ((-9, 9), None)]:
        test = Judged("position")
        side = test.machine.guard.fracture.axes["axial"]
        side.carried, side.reach = 10_000.0, 0.2
        assert test.block([peaks(0.05, 0.2, torque=torque)] * 3) is None
        assert test.block([peaks(0.05, torque=torque)] * 3) == verdict


def test_a_least_load_rule_that_sleeps_is_not_met_by_peaks():
    assert Judged(conditions=(Condition(channel="force", below=500.0),)).block(SOUND) is None


@pytest.mark.parametrize(
    ("rule", "channel"),
    [
        ({"load_drop": 0.2}, "force"),
        ({"peak_drop": 0.2}, "force"),
        ({"stiffness_drop": 0.2}, "force"),
        ({"position_growth": 1.0}, "position"),
        ({"rotation_growth": 1.0}, "rotation"),
        ({"conditions": (Condition(channel="torque", measure="max", above=9),)}, "torque"),
    ],
)
def test_a_rule_with_no_peaks_to_go_by_says_so_once(rule, channel):
    test, sighted = Judged(**rule), peaks(rotation=(0, 1), torque=(0, 1))
    test.block([*[{}] * 29, sighted] * 2)
    assert not test.machine.alarms
    test.block([{}] * 99)
    ((level, source, message),) = test.machine.alarms
    assert (level, source) == ("warning", "rules") and f"peaks of {channel} are" in message


@pytest.mark.parametrize(
    ("kind", "figure"), [("value", 7), ("max", 7), ("min", 1), ("amplitude", 3), ("mean", 4)]
)
def test_each_measure_of_a_cycle(kind, figure):
    def found(above):
        return measure(Condition(channel="force", measure=kind, above=above), {"force": (1, 7)})

    assert (found(figure), found(figure + 0.1)) == (figure, None)
