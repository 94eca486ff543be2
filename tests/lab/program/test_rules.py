from dataclasses import replace

import numpy as np
import pytest

from lab.errors import InputError
from lab.program import (
    INSTRON_8874,
    AxisLoad,
    CycleBlock,
    load_program,
    parse_program,
    plan,
    session_stem,
)
from lab.program.idle_rules import idle_rules
from lab.program.summary import summary_lines
from tests.lab.program.samples import BAR, PULL, program

CARD = replace(
    INSTRON_8874,
    card="outputs",
    sample_rate=2000.0,
    card_channels=8,
    further={"temperature": "°C", "gauge 1": "µm/m"},
)
TENSION = 'cycles = 100\nfrequency = "5 Hz"\naxial = { peak = "10 kN", r_ratio = 0.1 }'
STRAIN = 'cycles = 100\nfrequency = "1 Hz"\naxial = { amplitude = "0.2 %" }'
TAPER = STRAIN.replace(" }", ', end_amplitude = "0.3 %" }')
UP, DOWN = (f'ramp = {{ axial = "{to}" }}\nduration = "3 s"' for to in ("0.2 %", "-0.2 %"))
MANY = (
    'cycles = 5\nfrequency = "1 Hz"\nvary = "axial.amplitude"\n'
    'levels = { first = "0.1 %", step = "0.001 %", count = 130 }'
)
DROP = '[stop]\nload_drop = "20 %"'


def test_limits_on_one_side_guard_the_least_load():
    rules = program(TENSION, top='[limits]\nforce = ["0.5 kN", "12 kN"]').stop_rules
    assert (rules.limits, rules.working_limits) == (
        {"force": (-12e3, 12e3)},
        {"force": (500, 12e3)},
    )
    with pytest.raises(InputError, match="reaches 1 kN, which would trip the program's limit of 2"):
        plan(program(TENSION, top='[limits]\nforce = ["2 kN", "12 kN"]'))


def test_further_channels_take_the_rigs_units():
    written = program(
        'hold = "1 h"\nuntil = { channel = "temperature", above = "212 degF" }',
        top="""
        [limits]
        temperature = ["273.15 K", "80 °C"]
        "gauge 1" = "0.2 %"
        [stop]
        when = { channel = "temperature", measure = "amplitude", above = "5 K" }
        [[pause]]
        channel = "temperature"
        above = "60 degC"
        until = "313.15 K"
        """,
    )
    bound = written.on(CARD)
    rules = bound.stop_rules
    assert rules.limits == {"temperature": (0, 80), "gauge 1": (-2000, 2000)}
    assert rules.conditions[0].above == pytest.approx(5)
    assert (rules.pauses[0].when.above, rules.pauses[0].until.below) == (60, 40)
    assert next(bound.steps()).until[0].above == 100
    assert parse_program(bound.to_toml()) == written
    said = dict(summary_lines(plan(written, CARD)))
    assert said["Limits"] == "gauge 1 ±2000 µm/m; temperature 0 °C to 80 °C"
    assert said["Pause"] == "from temperature above 60 °C until temperature below 40 °C"


@pytest.mark.parametrize(
    ("top", "said"),
    [
        ('[limits]\nforse = "5 kN"', 'did you mean "force"'),
        ('[limits]\ntemperatur = "50 °C"', 'no channel "temperatur"; did you mean "temperature"'),
        ('[limits]\ntemperature = "5 kN"', "write it in °C"),
        ("[limits]\ntemperature = 50", "limits.temperature: a bare number"),
        ('[stop]\nwhen = { channel = "crack", above = "1 mm" }', 'no channel "crack"'),
        ('[pause]\nchannel = "force"\nabove = "1 kN"\nuntil = "0 N"', "does not come back"),
        ('[pause]\nchannel = "temperature"\nabove = "60 C"\nuntil = "70 C"', "must be below 60"),
        ("[record]\nsizes = [1, 2]", "record.sizes: give text"),
        ('material = "steel.toml"', "no such file"),
    ],
)
def test_refuses(top, said):
    with pytest.raises(InputError, match=said):
        plan(program(PULL, top=top), CARD)


def test_the_card_alone_keeps_the_consoles_mode():
    alone = replace(CARD, has_link=False, console_modes={"axial": "load", "torsion": "load"})
    assert "cannot see the hydraulics" in plan(program(PULL), alone).warnings[-1]
    with pytest.raises(InputError, match="console is set to load control"):
        plan(program(STRAIN), alone)


@pytest.mark.parametrize(
    ("blocks", "top", "said"),
    [
        ([STRAIN], DROP, None),
        ([UP, DOWN], f'repeat = "until failure"\n{DROP}\nmax_cycles = 50', None),
        ([TAPER], f'repeat = "until failure"\n{DROP}', None),
        ([TENSION], '[stop]\nwhen = { channel = "force", below = "0.5 kN" }', None),
        ([STRAIN.replace("100", "5"), STRAIN.replace("0.2", "0.3")], f"repeat = 2\n{DROP}", None),
        ([MANY], f"repeat = 9\n{DROP}", "level 128 and 2 more: stop.load_drop follows only"),
        ([STRAIN + '\ntorsion = { amplitude = "0.1 %", frequency = "3 Hz" }'], DROP, "DAQ card"),
        ([TAPER], DROP, "nothing to compare with in a taper that is run once"),
        ([STRAIN.replace("100", "15")], DROP, "starts only after 20 like cycles"),
        ([STRAIN, TENSION], DROP, "block 2: stop.load_drop has no effect in load control"),
        ([TENSION], '[stop]\npeak_drop = "20 %"', "peak_drop has no effect in load control"),
        ([UP, DOWN], DROP, "counts no cycles"),
        ([UP], "[stop]\nmax_cycles = 5", "max_cycles cannot work"),
        ([STRAIN.replace("%", "mm")], '[stop]\nposition_growth = "1 mm"', "position is controlled"),
        ([TENSION], '[stop]\nwhen = { channel = "force", below = "2 kN" }', "would fail"),
        ([TENSION + '\nuntil = { channel = "force", above = "11 kN" }'], "", "is not met"),
        ([UP, DOWN], "repeat = 9\n[[captures]]\nevery = 3", "only in blocks of cycles"),
        ([TENSION], "[[captures]]\nevery = 500", "chooses none of the 100 cycles"),
        ([TENSION], '[limits]\nforce = "30 kN"', "never trips"),
    ],
)
def test_a_rule_that_cannot_work_is_named(blocks, top, said):
    whole = program(*blocks, top=top)
    found = idle_rules(whole, INSTRON_8874)
    assert [said in text for text in found] == ([True] if said else [])
    assert set(found) <= set(plan(whole).warnings)


def test_the_lead_ins_share_of_the_damage():
    planned = plan(program(TENSION))
    small = planned.lead_in.cycles * 0.3**5
    assert planned.lead_in.damage_share == pytest.approx(small / (small + 100))
    assert plan(program(TENSION, top="lead_in = false")).lead_in.cycles == 0
    assert plan(program(TENSION + "\nlead_in = true", top="lead_in = false")).lead_in.cycles > 0
    assert plan(program(TENSION), CARD).lead_in.damage_share < 1e-5


def test_warns_of_what_the_lead_in_does():
    short = 'cycles = 3\nfrequency = "15 Hz"\naxial.amplitude = "5 kN"\ntorsion.amplitude = "5 Nm"'
    assert "% of the damage" in plan(program(short)).warnings[0]
    assert "before the first cycle" in plan(program(STRAIN)).warnings[0]
    assert "single overload" in plan(program(PULL, PULL.replace("10", "1"))).warnings[0]
    assert "fall short" in plan(program(TENSION, top="lead_in = false")).warnings[0]
    for blocks in ([short], [STRAIN], [PULL, PULL.replace("10", "1")]):
        assert plan(program(*blocks), CARD).warnings == ()


def test_a_card_fills_the_disk_at_its_rate():
    hour = plan(program(PULL.replace("cycles = 10", 'duration = "1 h"')), CARD)
    assert hour.disk_bytes == pytest.approx(3600 * 2000 * 8 * 4.3, rel=0.02)


def test_the_record_is_stored_and_names_the_file():
    top = 'name = "SN C45/2"\n[record]\nbatch = 47\n"heat no." = 1.5\nblocks = 2026-03-01'
    whole = program(PULL, top=top, specimen=BAR + '\nname = "S3"')
    assert whole.record.describe() == {"batch": "47", "heat no.": 1.5, "blocks": "2026-03-01"}
    assert parse_program(whole.to_toml()) == whole
    assert session_stem(whole) == "S3_SN-C45-2"


def test_a_material_file_goes_into_the_program(tmp_path):
    steel = tmp_path / "steel.toml"
    steel.write_text('[material]\nyoungs_modulus = "200 GPa"\npoisson = 0.3\nassumed = ["poisson"]')
    for top, poisson, assumed in (
        ('material = "steel.toml"', 0.3, ("poisson",)),
        ('[material]\nfile = "steel.toml"\npoisson = 0.28', 0.28, ()),
    ):
        (tmp_path / "p.toml").write_text(f"{top}\n{BAR}\n[[blocks]]\n{PULL}")
        whole = load_program(tmp_path / "p.toml")
        material = whole.material
        assert (material.name, material.youngs_modulus) == ("steel", 200e3)
        assert (material.poisson, material.assumed) == (poisson, assumed)
        assert parse_program(whole.to_toml()) == whole  # with no folder to look in
    steel.write_text('[material]\nyoungs_modulus = "200 kN"')
    with pytest.raises(InputError, match=r"steel\.toml: material\.youngs_modulus"):
        load_program(tmp_path / "p.toml")


def test_a_copy_is_checked_and_numpy_integers_count():
    whole = program(PULL)
    block = CycleBlock(cycles=np.int64(7), frequency="1 Hz", axial=AxisLoad(amplitude="1 kN"))
    copy = whole.model_copy(update={"blocks": [block], "repeat": np.int32(2)})
    assert plan(copy).cycles == 14
    assert block.model_copy(update={"frequency": 4.0}).frequency == 4
    assert whole.specimen.model_copy(update={"diameter": "0.6 cm"}).diameter == 6
    for model, update in (
        (whole, {"repeat": 0}),
        (whole, {"repaet": 2}),
        (whole, {"blocks": []}),
        (block, {"frequency": -1}),
        (block.axial, {"amplitude": 5}),
        (whole.specimen, {"diameter": float("nan")}),
    ):
        with pytest.raises(InputError):
            model.model_copy(update=update)
