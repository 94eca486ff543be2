"""Each kind of block: how a new one starts, its form, and its line in the table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gui.editing.draft import Draft
from gui.editing.form import Field, Row
from gui.program.fields import choices
from lab.files.toml_editing import value_at, value_text
from lab.files.toml_files import Key


@dataclass(frozen=True)
class BlockKind:
    """A block is of the first kind that it has one of the `marks` of."""

    title: str
    marks: tuple[str, ...]
    first: Mapping[str, Any]
    rows: Sequence[Row]
    cycles: bool = True


_NAME = Field("name", "Name", "optional", width=1.4)
_COUNT = Field("cycles", "Cycles", "or: until failure", "value")
_FREQUENCY = Field("frequency", "Frequency", "such as 5 Hz", width=0.8)
_SHAPE = Field("shape", "Waveform", choices=choices("sine", "triangle", "square"), width=0.8)
_CYCLING = [_NAME, _COUNT, _FREQUENCY, _SHAPE]
_LEAD_IN = Field(
    "lead_in", "Lead-in", choices={"As the test": None, "On": True, "Off": False}, width=0.8
)
_LAPS = Field(
    "laps", "A pass is one cycle", choices={"If it is a closed lap": None, "Yes": True, "No": False}
)
_CAPTURE = Field("capture", "Take an LES capture at its end", kind="flag")
_UNITS = {"axial": "kN, MPa, % or mm", "torsion": "N*m, MPa, % or deg"}
_AXES: list[Row] = [
    [
        Field("axial.amplitude", "Axial amplitude", _UNITS["axial"], width=1.4),
        Field("axial.mean", "Mean", "0"),
        Field("axial.peak", "Or: peak", width=0.8),
        Field("axial.r_ratio", "with R", kind="value", width=0.8),
    ],
    [
        Field("torsion.amplitude", "Torsion amplitude", _UNITS["torsion"], width=1.4),
        Field("torsion.mean", "Mean", "0"),
        Field("torsion.phase", "Phase lag", "0 deg", width=0.8),
        Field("torsion.frequency", "Own frequency", "the same", width=0.8),
    ],
]
_RARER: list[Row] = [
    [
        Field("axial.end_amplitude", "Axial tapers to", "no taper"),
        Field("torsion.end_amplitude", "Torsion tapers to", "no taper"),
        Field("duration", "Time, in place of cycles", "such as 10 min"),
        _LEAD_IN,
    ]
]
_PRINCIPAL = [
    Field("equivalent_stress", "Equivalent stress amplitude", "such as 370 MPa"),
    Field("axis_angle", "Axis angle: 0 deg is torsion, 45 deg tension", "such as 22.5 deg"),
]
_VARIED = {
    key.replace(".", " ").replace("_", " ").capitalize(): key
    for key in (
        *(f"{axis}.{size}" for axis in _UNITS for size in ("amplitude", "peak", "mean")),
        *("equivalent_stress", "axis_angle", "frequency"),
    )
}
_PACE = {"cycles": 1000, "frequency": "2 Hz"}
_PLAIN = {**_PACE, "axial": {"amplitude": "2 kN"}}
_FILE_HINT = "a CSV or xlsx file beside the program"


def _change_dwell(draft: Draft, key: Key, time: Any) -> None:
    """One time for both dwells becomes a table when either is changed."""
    both = draft.value(key[:-1])
    dwells = dict(both) if isinstance(both, Mapping) else dict.fromkeys(("peak", "valley"), both)
    dwells[str(key[-1])] = time
    draft.set(key[:-1], {end: given for end, given in dwells.items() if given} or {"peak": "0 s"})


def _dwell(end: str) -> Field:
    return Field(f"dwell.{end}", f"Dwell at the {end}", "none", change=_change_dwell, shared=True)


KINDS = (
    BlockKind(
        "Group that repeats",
        ("blocks",),
        {"name": "group", "repeat": 2, "blocks": [_PLAIN]},
        [[_NAME, Field("repeat", "Repeats", "a count, or: until failure", "value"), _LAPS]],
        cycles=False,
    ),
    BlockKind(
        "Ramp",
        ("ramp",),
        {"ramp": {"axial": "1 kN"}, "duration": "10 s"},
        [
            [_NAME, Field("duration", "Time", "such as 10 s")],
            [
                Field("ramp.axial", "Axial, to", _UNITS["axial"]),
                Field("rate.axial", "In place of the time: at a rate of", "such as 1 kN/s"),
            ],
            [
                Field("ramp.torsion", "Torsion, to", _UNITS["torsion"]),
                Field("rate.torsion", "At a rate of", "such as 2 Nm/s"),
            ],
            [_CAPTURE],
        ],
        cycles=False,
    ),
    BlockKind(
        "Hold",
        ("hold",),
        {"hold": "30 s"},
        [[_NAME, Field("hold", "Hold for", "a time, or: until failure")], [_CAPTURE]],
        cycles=False,
    ),
    BlockKind(
        "Load history from a file",
        ("history",),
        {"frequency": "1 Hz", "history": {"file": "history.csv"}},
        [[_NAME, _FREQUENCY, _LAPS], [Field("history", "History", _FILE_HINT, "value")]],
        cycles=False,
    ),
    BlockKind(
        "Spectrum from a file",
        ("spectrum",),
        {"frequency": "2 Hz", "spectrum": "spectrum.csv"},
        [
            [_NAME, _FREQUENCY, _SHAPE, _LEAD_IN],
            [Field("spectrum", "Spectrum", _FILE_HINT, "value")],
        ],
    ),
    BlockKind(
        "Cycles in steps of level",
        ("levels", "vary"),
        {**_PACE, "vary": "axial.amplitude", "levels": ["1 kN", "2 kN", "3 kN"]},
        [
            _CYCLING,
            [
                Field("vary", "What steps", choices=_VARIED),
                Field("levels", "Levels", "such as 1 kN; 2 kN", "list", width=2.5),
            ],
            *_AXES,
            _PRINCIPAL,
        ],
    ),
    BlockKind(
        "Cycles by principal axes",
        ("equivalent_stress", "axis_angle"),
        {**_PACE, "equivalent_stress": "200 MPa", "axis_angle": "22.5 deg"},
        [_CYCLING, _PRINCIPAL],
    ),
    BlockKind(
        "Path on two axes",
        ("path",),
        {
            "cycles": 100,
            "frequency": "0.1 Hz",
            "path": "square",
            "axial": {"amplitude": "2 kN"},
            "torsion": {"amplitude": "5 N*m"},
        },
        [
            [_NAME, _COUNT, _FREQUENCY],
            [
                Field(
                    "path",
                    "Path: square, diamond, cross, or corners as shares",
                    "such as [[1, 1], [-1, 1], [0, -1]]",
                    "value",
                    width=2.2,
                ),
                Field("dwell", "Dwell at each corner", "none"),
            ],
            _AXES[0],
            _AXES[1][:2],
        ],
    ),
    BlockKind(
        "Trapezoid with dwells",
        ("dwell", "ramp_time"),
        {
            "cycles": 100,
            "shape": "trapezoid",
            "ramp_time": "3 s",
            "dwell": {"peak": "10 s"},
            "axial": {"amplitude": "2 kN"},
        },
        [
            [_NAME, _COUNT],
            [
                _dwell("peak"),
                _dwell("valley"),
                Field("ramp_time", "Valley to peak in", "such as 3 s"),
                Field("frequency", "Or: frequency", "of the whole cycle"),
            ],
            _AXES[0],
            _AXES[1][:3],
        ],
    ),
    BlockKind("Cycles by axis", (), _PLAIN, [_CYCLING, *_AXES, *_RARER]),
)


def kind_of(block: Any) -> BlockKind:
    """The kind that a block's keys make it."""
    keys = block if isinstance(block, Mapping) else {}
    return next(kind for kind in KINDS if not kind.marks or any(key in keys for key in kind.marks))


def table_line(block: Any) -> list[str]:
    """Name, length, frequency and loads as they are written, so that a wrong block is seen too."""

    def text(*key: str) -> str:
        return value_text(value_at(block, key))[:80]

    def axis(name: str) -> str:
        if peak := text(name, "peak"):
            return f"{peak}, R = {text(name, 'r_ratio')}"
        lag = text(name, "phase") and f", lag {text(name, 'phase')}"
        swing = text(name, "amplitude") and f"±{text(name, 'amplitude')}"
        to = text("ramp", name) and f"to {text('ramp', name)}"
        return f"{text(name, 'mean')} {swing}{lag}{to}".strip()

    loads = [f"{name} {axis(name)}" for name in _UNITS if axis(name)]
    if stress := text("equivalent_stress"):
        loads = [f"{stress} at {text('axis_angle')}"]
    if varied := text("vary"):
        loads.insert(0, f"steps of {varied.replace('.', ' ').replace('_', ' ')}")
    loads += [text(key, "file") or text(key) for key in ("history", "spectrum")]
    if path := text("path"):
        loads.insert(0, f"{path} path" if path.isalpha() else "path")
    elif text("shape") == "trapezoid":
        loads.insert(0, "trapezoid")
    repeats = text("repeat") and f"× {text('repeat')}"
    length = text("cycles") or text("duration") or text("hold") or repeats
    length = f"{int(length):,}" if length.isdecimal() else length
    name = text("name") or kind_of(block).title.partition(" ")[0].lower()
    return [name, length, text("frequency"), "; ".join(filter(None, loads))]
