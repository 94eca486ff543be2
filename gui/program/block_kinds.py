"""Each kind of block: how a new one starts, its form, and its line in the table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gui.editing.form import Field, Row
from gui.program.fields import choices
from lab.files.toml_editing import value_at, value_text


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

KINDS = (
    BlockKind(
        "Group that repeats",
        ("blocks",),
        {"name": "group", "repeat": 2, "blocks": [_PLAIN]},
        [[_NAME, Field("repeat", "Repeats", "a count, or: until failure", "value")]],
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
        [[_NAME, _FREQUENCY], [Field("history", "History", _FILE_HINT, "value")]],
        cycles=False,
    ),
    BlockKind(
        "Spectrum from a file",
        ("spectrum",),
        {"frequency": "2 Hz", "spectrum": "spectrum.csv"},
        [[_NAME, _FREQUENCY, _SHAPE], [Field("spectrum", "Spectrum", _FILE_HINT, "value")]],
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
    BlockKind("Cycles by axis", (), _PLAIN, [_CYCLING, *_AXES, *_RARER]),
)


def kind_of(block: Any) -> BlockKind:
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
    repeats = text("repeat") and f"× {text('repeat')}"
    length = text("cycles") or text("duration") or text("hold") or repeats
    name = text("name") or kind_of(block).title.partition(" ")[0].lower()
    return [name, length, text("frequency"), "; ".join(filter(None, loads))]
