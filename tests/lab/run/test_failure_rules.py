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
    def __init__(self, mode="strain", axis="axial", **rules):
        self.moving = {axis: mode}
        rules = StopRules(**{"settling_cycles": 4, **rules})
        self.machine, self.precedents = Scripted(rules), Precedents()
        self.context = SimpleNamespace(rules=rules, guard=self.machine.guard, progress=Progress())
        self.context.last_cycle = None

    def block(self, cycles, key="a", *, varying=None, from_anywhere=False):
        """The number within the block of the cycle with a verdict, and that; or None."""
        progress = self.context.progress
        progress.next_block()
        rules = FailureRules(
            self.context,
            self.moving,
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


@pytest.mark.parametrize("rule", ["load_drop", "peak_drop"])
@pytest.mark.parametrize(
    ("estimated", "shares", "verdict_at"),
    [
        (False, [0.85, 0.79, 0.7], 2),
        (False, [0.85, None, 0.79, 0.7], 3),
        (False, [0.95, 0.5, 0.95, 0.5, 0.5], 5),  # one odd cycle is no verdict
        (True, [0.85, 0.77, 0.7], 2),
        (True, [0.85, 0.79, 0.85, 0.79, 0.79], 5),  # within an estimate's 3 %
    ],
)
def test_a_drop_under_way_ends_the_test_once_it_is_plain(rule, estimated, shares, verdict_at):
    test = Judged(**{rule: 0.2})
    test.context.last_cycle = SimpleNamespace(start=0, time=1, estimated=estimated)
    cycles = [peaks(share) if share else {} for share in shares]
    assert test.block([*SOUND, *cycles]) == (len(SOUND) + verdict_at, rule)


@pytest.mark.parametrize("side", [1, -1])
def test_growth_is_seen_in_the_readings_where_the_peaks_are_unknown(side):
    test = Judged(position_growth=0.05)
    trace = test.machine.guard.traces["position"]
    trace.noise = 0.001

    def unknown():
        for time, reach in enumerate([0.153, 0.153, 0.155, 0.155]):
            trace.add(time + 0.5, side * reach)
            test.context.last_cycle = SimpleNamespace(start=time, time=time + 1)
            yield {}

    assert test.block(SOUND) is None and test.block(unknown()) == (4, "displacement_growth")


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
    laps = [3, 2, 2, 1, 1, 0.85, 0.95, 0.7, 0.7]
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
        lost, sound = peaks(0.05, torque=torque), peaks(0.2, torque=torque)
        assert test.block([lost, peaks(0.05, 0.2, torque=torque), lost, sound, lost, sound]) is None
        assert test.block([{"force": (0, 0), "torque": torque}] * 3) is None
        assert test.block([peaks(torque=torque) | {"force": (5000, 5100)}] * 3) is None
        assert test.block([lost] * 3) == verdict
        assert not verdict or "range of force fell by over 90 %" in test.reason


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


@pytest.mark.parametrize("rule", ["load_drop", "peak_drop"])
def test_in_strain_control_the_strain_says_whether_the_servo_moves_less(rule):
    test, weak = Judged(**{rule: 0.2}), peaks(0.6, 0.6)
    assert test.block([*SOUND, weak, weak]) is None
    assert test.block([peaks(0.79, 0.985) | {"position": weak["position"]}] * 2) == (2, rule)


def test_torsion_is_judged_though_the_axial_axis_stands_still():
    def twisted(torque):
        return {"force": (0, 0), "torque": (-torque, torque), "rotation": (-1, 1)}

    cycles = [twisted(0.4)] * 4 + [twisted(0.3)] * 2
    assert Judged("position", "torsion", load_drop=0.2).block(cycles) == (6, "load_drop")
    assert Judged("position", "torsion", peak_drop=0.2).block(cycles) is None
    assert Judged("position", "torsion", stiffness_drop=0.2).block(cycles) == (6, "stiffness_drop")


def test_stiffness_is_judged_down_to_five_microns_of_travel():
    cycles = [peaks(1, 0.03)] * 4 + [peaks(1, 0.04)] * 2
    cycles = [{name: one[name] for name in ("force", "position")} for one in cycles]
    assert Judged(stiffness_drop=0.2).block(cycles) == (6, "stiffness_drop")


def test_a_lap_that_begins_where_another_block_ended_is_no_reference_for_the_rest():
    test = Judged(load_drop=0.2, settling_cycles=1)
    test.block(SOUND, "before")
    laps = [2, 1, 1, 1, 0.7, 0.7]
    found = [test.block([peaks(force)], from_anywhere=True) for force in laps]
    assert found == [None] * 5 + [(1, "load_drop")]


def test_a_long_block_settles_in_full_late_in_a_test():
    test = Judged(load_drop=0.2)
    test.block(SOUND * 2, "before")
    assert test.block([peaks(force) for force in (2, 2, 1, 1, 1, 1, 1)]) is None


def test_a_blind_rule_is_named_beside_a_sighted_one_and_after_three_slow_cycles():
    torque = Condition(channel="torque", measure="max", above=9)
    test = Judged(load_drop=0.2, conditions=(torque,))
    for count in range(4):
        assert not test.machine.alarms, count
        test.block(slow_cycles(test.machine.clock, count + 1))
    assert "peaks of torque" in test.machine.alarms[0][2]


def slow_cycles(clock, count):
    for _ in range(count):
        clock.sleep(60)
        yield peaks()


def test_nothing_is_judged_while_it_settles():
    softening = [peaks(force) for force in (3, 3, 3, 3, 3, 3, 1, 1, 1, 1)]
    assert Judged(load_drop=0.2, settling_cycles=10).block(softening) is None


def test_a_small_load_on_one_axis_does_not_hide_the_other():
    test = Judged("position", load_drop=0.2)
    test.moving["torsion"] = "position"
    cycles = [peaks(0.002, torque=(-size, size), rotation=(-1, 1)) for size in (9, 9, 9, 9, 7, 7)]
    assert test.block(cycles) == (6, "load_drop")
