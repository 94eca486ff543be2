"""The `[daq]` table, `check` on a card, and cards and channels from other packages."""

import re
from pathlib import Path

import numpy as np
import pytest

from lab.errors import InputError
from lab.rig import check_rig, load_rig, open_rig, parse_rig
from lab.rig.card import SampleClock

EXAMPLES = Path(__file__).parents[3] / "examples" / "rigs"
LINKED = load_rig("sim-daq").text
ALONE = (EXAMPLES / "instron_8502_daq.toml").read_text(encoding="utf-8")


def test_the_table_chooses_the_set_up():
    linked, alone = load_rig(EXAMPLES / "instron_8874_daq.toml").frame, parse_rig(ALONE).frame
    measuring = parse_rig(re.sub(r"\[daq.outputs\][^\[]*", "", LINKED)).frame
    assert [(frame.card, frame.has_link) for frame in (measuring, linked, alone)] == [
        ("inputs", True),
        ("outputs", True),
        ("outputs", False),
    ]
    assert linked.further == {"temperature": "°C"}
    assert "shear_strain" not in linked.capacity
    assert alone.console_modes == {"axial": "load"}
    assert alone.capacity == {"force": 100_000, "position": 75, "axial_strain": 0.1}


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (LINKED, 'torque = "ai1"', 'torque = "ai0"', "ai0 carries force already"),
        (LINKED, 'torque = "ai1"', "", "daq.inputs.torque: missing"),
        (LINKED, 'torsion = "ao1"', "", "daq.outputs.torsion: missing"),
        (LINKED, '"ao0"', '{ line = "ao0", mode = "load" }', "chosen over the link"),
        (LINKED, 'device = "sim"', 'device = "Dev1"', "daq.device"),
        (LINKED, "temperature =", "force =", "a name of its own"),
        (LINKED, "scale = 50", "scale = 0", "must not be zero"),
        (ALONE, ', mode = "load"', "", "daq.outputs.axial.mode: missing"),
        (ALONE, ', full_scale = "100 kN"', "", "daq.inputs.force.full_scale: missing"),
        (ALONE, 'full_scale = "100 kN"', 'full_scale = "100 mm"', "daq.inputs.force.full_scale"),
        (ALONE, '"ai0"', '"ai0:3"', "the name of one line"),
    ],
    ids=range(11),
)
def test_a_mistake_is_named(text, old, new, message):
    assert old in text
    with pytest.raises(InputError, match=message):
        parse_rig(text.replace(old, new))


def test_an_axis_with_no_card_still_needs_its_resource():
    with pytest.raises(InputError, match=r"axial\.resource: missing"):
        parse_rig('[axial]\ncapacity = "5 kN"')


def test_check_finds_an_inverted_input():
    with open_rig("sim-daq") as rig:
        assert all(finding.ok for finding in check_rig(rig))
        card = rig.simulator.machine.card
        card.wiring.scale_input("position", -1)
        card.rewire()
        (wrong,) = [finding for finding in check_rig(rig) if not finding.ok]
    assert (wrong.device, wrong.item) == ("card", "position")
    assert "inverted" in wrong.detail


def test_check_says_what_the_card_alone_loses():
    findings = check_rig(parse_rig(ALONE.replace("Dev1", "sim")))
    assert all(finding.ok for finding in findings)
    assert any("nothing shows the hydraulics" in finding.detail for finding in findings)


def test_samples_keep_to_the_computers_clock_for_an_hour():
    random, rate = np.random.default_rng(0), 2000 * (1 + 60e-6)
    clock = SampleClock(2000, 0.003)
    for now in np.cumsum(random.uniform(0.3, 0.5, 9000)):
        count = int(now * rate) + 1
        clock.note(count, now + random.exponential(3e-4))
    assert clock.time_of(count) == pytest.approx(count / rate, abs=1e-3)  # of 0.2 s of drift


def test_cards_and_channels_arrive_by_entry_points(tmp_path, monkeypatch):
    (tmp_path / "other_lab.py").write_text(
        "import numpy as np\n"
        "class Steady:\n"
        "    skew = 0.0\n"
        "    def __init__(self, setup):\n"
        "        self.rate, self.shape = setup.rate, (len(setup.inputs), 9)\n"
        "        self.volts = setup.options['volts']\n"
        "    def read(self): return np.full(self.shape, self.volts)\n"
        "    start = stop = close = lambda self: None\n"
        "def power(exponent): return lambda values: values**exponent\n"
    )
    (info := tmp_path / "other_lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: other-lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[biaxlab.cards]\nsteady = other_lab:Steady\n[biaxlab.channels]\npower = other_lab:power\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    text = ALONE.replace('"Dev1"', f'"{tmp_path.name}"\nkind = "steady"\noptions.volts = 2.0')
    text += '[daq.channels.gap]\nline = "ai7"\nunit = "mm"\noffset = 1\nkind = "power"\n'
    with open_rig(parse_rig(text + "options.exponent = 2")) as rig:
        assert rig.readings() == pytest.approx({"force": 20_000, "position": 15, "gap": 9})
    with pytest.raises(InputError, match=r"daq\.channels\.gap\.options"):
        open_rig(parse_rig(text))
