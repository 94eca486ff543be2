import math
from itertools import islice

import numpy as np
import pytest

from lab.errors import InputError
from lab.program import (
    AxisLoad,
    CycleBlock,
    Program,
    RepeatBlock,
    Specimen,
    parse_program,
    principal_axis_angle,
)
from lab.program.steps import Condition, Level, StopRules
from tests.lab.program.samples import AREA, PLATE, PULL, SAMPLE, TIMING, nested, program, step

STEEL = 'material = "X5CrNi18-10"'
TURNED = TIMING + 'equivalent_stress = "370 MPa"\naxis_angle = "{} deg"'


@pytest.mark.parametrize(
    ("axis", "amplitude", "mode", "value"),
    [
        ("axial", "5 kN", "load", 5000),
        ("axial", "100 MPa", "load", 100 * AREA),
        ("axial", "0,35 %", "strain", 0.0035),
        ("axial", "0.2 mm", "position", 0.2),
        ("torsion", "20 Nm", "load", 20),
        ("torsion", "100 MPa", "load", 100 * math.pi * 7**3 / 16_000),
        ("torsion", "0.5 %", "strain", 0.005),
        ("torsion", "2 deg", "position", 2),
    ],
)
def test_the_unit_picks_the_mode_and_the_other_axis_holds_zero_load(axis, amplitude, mode, value):
    waves = dict(step(TIMING + f'{axis} = {{ amplitude = "{amplitude}" }}').waves)
    wave, (idle,) = waves.pop(axis), waves.values()
    assert (wave.mode, wave.amplitude) == (mode, pytest.approx(value))
    assert (idle.mode, idle.amplitude, idle.mean) == ("load", 0, 0)


@pytest.mark.parametrize(
    ("keys", "valley", "peak"),
    [
        ('peak = "10 kN", r_ratio = 0.1', 1000, 10_000),
        ('peak = "10 kN", r_ratio = -1', -10_000, 10_000),
        ('peak = "-1 kN", r_ratio = 10', -10_000, -1000),
        ('amplitude = "2 kN", r_ratio = 0', 0, 4000),
    ],
)
def test_peak_and_r_ratio(keys, valley, peak):
    wave = step(TIMING + f"axial = {{ {keys} }}").waves["axial"]
    assert (wave.mean - wave.amplitude, wave.mean + wave.amplitude) == pytest.approx((valley, peak))


def test_each_axis_has_its_own_shape_and_frequency_and_only_the_lag_counts():
    cycling = step(
        'duration = "1 min"\nshape = "triangle"\n'
        'axial = { amplitude = "1 kN", frequency = "1 Hz", phase = "10 deg" }\n'
        'torsion = { amplitude = "5 Nm", frequency = "2 Hz", phase = "90 deg", shape = "square" }'
    )
    assert (cycling.cycles, cycling.frequency, cycling.axis_angle_deg) == (60, 1, None)
    found = [(wave.shape, wave.frequency, wave.phase_deg) for wave in cycling.waves.values()]
    assert found == [("triangle", 1, 0), ("square", 2, 70)]


@pytest.mark.parametrize("angle", [-45, -10, 0, 7.5, 30, 45])
def test_the_principal_axes_lie_where_they_were_asked_to(angle):
    axial, torsion = step(TURNED.format(angle), top=STEEL).waves.values()
    sigma, tau = axial.amplitude / AREA, torsion.amplitude * 16_000 / (math.pi * 7**3)
    shear = tau * math.cos(math.radians(torsion.phase_deg))
    _, directions = np.linalg.eigh([[sigma, shear], [shear, 0]])
    from_axis = math.degrees(math.atan(directions[1, 1] / directions[0, 1]))
    assert 45 - abs(from_axis) == pytest.approx(abs(angle), abs=1e-9)
    if tau:
        assert principal_axis_angle(sigma, tau, torsion.phase_deg) == pytest.approx(angle)
    assert math.hypot(sigma / 2, tau) + 0.026 * sigma / 2 == pytest.approx(370)
    assert torsion.moves == (abs(angle) != 45)


def test_out_of_phase_the_angle_is_that_of_the_largest_shear():
    turn = np.linspace(0, np.pi, 200_001)
    half_sigma, tau = 100 * np.sin(turn), 120 * np.sin(turn - np.radians(40))
    largest = np.hypot(half_sigma, tau).argmax()
    expected = np.degrees(np.arctan(half_sigma[largest] / tau[largest])) / 2
    assert principal_axis_angle(200, 120, 40) == pytest.approx(expected, abs=1e-3)
    assert math.isnan(principal_axis_angle(0, 0))


def test_ramps_holds_tapers_and_conditions():
    ramp, hold, taper = program(
        'ramp = { axial = "100 MPa" }\nrate = { axial = "600 MPa/min" }\ncapture = true',
        'hold = "2 min"\nuntil = { channel = "axial_strain", above = "1 %" }',
        TIMING + 'axial = { amplitude = "4 kN", end_amplitude = "0 kN" }',
    ).steps()
    assert ramp.levels == {"axial": Level(mode="load", value=pytest.approx(100 * AREA))}
    assert (ramp.rates, ramp.capture) == ({"axial": pytest.approx(10 * AREA)}, True)
    assert (hold.duration, hold.until) == (120, (Condition(channel="axial_strain", above=0.01),))
    assert taper.waves["axial"].amplitude_at(0.25) == 3000


def test_stepped_levels():
    listed = 'vary = "axial.peak"\naxial = { r_ratio = 0 }\n'
    listed += 'levels = ["2 kN", { level = "4 kN", cycles = 3 }]'
    series = 'vary = "torsion.amplitude"\nlevels = { first = "9 Nm", step = "-2 Nm", count = 3 }'
    found = [
        (one.cycles, one.waves["axial"].mean, one.waves["torsion"].amplitude)
        for one in program(TIMING + listed, TIMING + series).steps()
    ]
    assert found == [(10, 1000, 0), (3, 2000, 0), (10, 0, 9), (10, 0, 7), (10, 0, 5)]


def test_nested_repeats_unroll_lazily_in_order():
    inner = f'repeat = 2\n[[blocks.blocks]]\nname = "a"\n{PULL}[[blocks.blocks]]\nhold = "1 s"'
    endless = program(inner, PULL, top='repeat = "until failure"')
    labels = [one.label for one in islice(endless.steps(), 11)]
    assert labels == [*["a", "block 1.2", "a", "block 1.2", "block 2"] * 2, "a"]


def test_stop_rules_and_limits_and_that_only_fracture_is_failure_by_default():
    assert program(PULL).stop_rules == StopRules()
    top = '[stop]\nload_drop = "20 %"\nmax_cycles = 1e6\n'
    top += 'when = { channel = "force", measure = "max", below = "100 MPa" }\n'
    top += '[limits]\nforce = "9 kN"\nposition = ["-1 mm", "2 mm"]'
    assert program(PULL, top=top).stop_rules == StopRules(
        load_drop=0.2,
        max_cycles=1_000_000,
        conditions=(Condition(channel="force", measure="max", below=100 * AREA),),
        limits={"force": (-9000, 9000), "position": (-1, 2)},
    )


def test_python_builds_the_same_frozen_objects():
    block = CycleBlock(cycles=10, frequency="2 Hz", axial=AxisLoad(amplitude="5000 N"))
    bar = Specimen(shape="round", diameter="0.7 cm", gauge_length="20 mm")
    built = Program(specimen=bar, blocks=[block])
    assert built == program(PULL)
    assert built.fingerprint() == program(PULL + "# a comment").fingerprint()
    assert built.fingerprint() != program(PULL.replace("10", "11")).fingerprint()
    with pytest.raises(ValueError, match="frozen"):
        built.name = "other"
    chosen = list(built.resolve(RepeatBlock(repeat=2, blocks=[block])))
    assert [one.waves["axial"].amplitude for one in chosen] == [5000, 5000]
    with pytest.raises(InputError, match="the chosen block: frequency: missing"):
        built.resolve({"cycles": 1, "axial": {"amplitude": "1 kN"}})


def test_written_text_reads_back_the_same():
    original = parse_program(SAMPLE).model_copy(update={"name": 'ż "q" \\ \n\x7f 😀'})
    assert parse_program(original.to_toml()) == original


@pytest.mark.parametrize(
    ("block", "said"),
    [
        (PULL.replace("cycles", "cylces"), r'blocks\[1\].cylces: unknown key; did you mean "cyc'),
        (PULL.replace("amplitude", "amplitud"), 'axial.amplitud: .* did you mean "amplitude"'),
        ('hodl = "5 s"', 'did you mean "hold"'),
        *(
            (PULL.replace("10", bad), "cycles: must be a whole number")
            for bad in ("0", "-1", "true", "2.5", "nan", "inf", '"10"', "1e13")
        ),
        *(
            (PULL.replace('"2 Hz"', bad), r"blocks\[1\].frequency: ")
            for bad in ("2", "true", '"0 Hz"', '"-2 Hz"', '"nan Hz"', '"2 s"')
        ),
        *(
            (PULL.replace('"5 kN"', bad), r"blocks\[1\].axial.amplitude: ")
            for bad in ("5", "false", '"0 N"', '"-5 kN"', '"inf N"', '"20 Nm"', '"1,000 N"')
        ),
        (TIMING, "nothing moves"),
        (PULL.replace("cycles = 10", ""), "cycles: missing"),
        (PULL + 'duration = "1 s"', "cannot be given with cycles"),
        (PULL.replace("cycles = 10", 'duration = "0.1 s"'), "shorter than one cycle"),
        (PULL + 'equivalent_stress = "1 MPa"', "cannot be given with axial"),
        (TIMING + 'axial = { amplitude = "1 %", mean = "1 kN" }', "one control mode"),
        (TIMING + 'axial = { amplitude = "1 kN", frequency = "3 Hz" }', "counted at it"),
        (TIMING + 'axial = { peak = "1 kN" }', "r_ratio: missing"),
        (TIMING + 'axial = { peak = "1 kN", r_ratio = 2 }', "above the valley"),
        (TIMING + 'axial = { amplitude = "1 kN", r_ratio = 1 }', "steady load"),
        (TURNED.format(50), "axis_angle: must be less"),
        (TURNED.format(10), "material.bending_fatigue_limit: missing"),
        (PULL + 'until = { channel = "force", above = "1 mm" }', "until.above: .* is no force"),
        (PULL + 'until = { channel = "local_strain", above = "1 %" }', "les.extensometer"),
        (TIMING + 'vary = "axial.amplitude"\nlevels = ["1 kN", "-1 kN"]', r"levels\[2\]: .*negat"),
        (PULL + 'vary = "axial.amplitude"\nlevels = ["1 kN"]', "the levels set this key"),
        ('ramp = { axial = "1 kN" }', "duration: missing"),
        ('ramp = { axial = "1 kN" }\nrate = { axial = "1 mm/s" }', "a load rate for axial"),
        ("hold = 5", "hold: write a time"),
        ("repeat = 2\nblocks = []", "blocks: must list"),
    ],
)
def test_refuses_a_bad_block_with_one_problem(block, said):
    with pytest.raises(InputError, match=f"^p.toml: .*{said}") as error:
        program(block)
    assert len(error.value.problems) == 1


@pytest.mark.parametrize(
    ("top", "said"),
    [
        ('material = "C46x5"', 'material: "C46x5" is not a built-in material; did you mean "C45"'),
        ("repeat = 0", "repeat: must be"),
        ('[stop]\nload_drop = "120 %"', "stop.load_drop: must lie between"),
        ('[limits]\nforce = ["9 kN", "1 kN"]', "limits.force: give one positive size"),
        ("[les]\nsteps = 2", "les.steps"),
        ('[les.extensometer]\nstart = ["0 mm", "1 mm"]\nend = ["2 mm", "1 mm"]', "no length"),
        ('[simulation]\nfeature = { kind = "notch" }', "simulation.feature.kind: must be one of"),
        ('[simulation]\nfeature = { kind = "hole", diam = "1 mm" }', "simulation.feature.diam: "),
    ],
)
def test_refuses_a_bad_setting(top, said):
    with pytest.raises(InputError, match=said):
        program(PULL, top=top)


def test_a_flat_specimen_is_twisted_only_by_torque_or_angle():
    assert step(TIMING + 'torsion = { amplitude = "2 Nm" }', specimen=PLATE).waves["torsion"].moves
    for block in (TIMING + 'torsion = { amplitude = "50 MPa" }', TURNED.format(10)):
        with pytest.raises(InputError, match="flat specimen has no single shear stress"):
            program(block, top=STEEL, specimen=PLATE)


def test_limits_on_nesting_and_size():
    assert len(list(program(nested(8)).steps())) == 256
    for depth in (9, 200):
        with pytest.raises(InputError, match="nested"):
            program(nested(depth))
    many = TIMING + 'vary = "frequency"\nlevels = { first = "1 Hz", step = "1 Hz", count = 4000 }'
    with pytest.raises(InputError, match="5,000 blocks and levels"):
        program(*[many] * 100)
