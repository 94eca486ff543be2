"""The forms of a program's specimen, material, stop rules and captures."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from gui.editing.draft import Draft
from gui.editing.form import Field, Row
from gui.editing.key_list import KeyList
from gui.editing.table_list import TableList
from lab.channels import UNITS
from lab.files.toml_editing import with_value
from lab.files.toml_files import Key
from lab.formatting import measure
from lab.program import Limits, Record, builtin_materials

BLANK = """\
name = "New test"

[specimen]
shape = "round"
diameter = "7 mm"
gauge_length = "20 mm"

[[blocks]]
cycles = 1000
frequency = "2 Hz"
axial = { amplitude = "5 kN" }
"""

_materials = cache(builtin_materials)

_SIZES = {
    "round": ("diameter",),
    "tube": ("diameter", "inner_diameter"),
    "flat": ("width", "thickness"),
}


def choices(default: str, *others: str) -> dict[str, Any]:
    """The default is written as no key at all."""
    return {default.capitalize(): None} | {other.capitalize(): other for other in others}


def _change_shape(draft: Draft, key: Key, shape: str) -> None:
    text = with_value(draft.text, key, shape)
    for size in {*_SIZES["tube"], *_SIZES["flat"]} - {*_SIZES[shape]}:
        text = with_value(text, ("specimen", size), None)
    draft.edit(text)


def _size(name: str, title: str) -> Field:
    def shown(draft: Draft) -> bool:
        return name in _SIZES.get(str(draft.value(("specimen", "shape"))), ())

    return Field(f"specimen.{name}", title, "such as 7 mm", shown=shown)


def _material_name(material: Any) -> Any:
    name = material.get("name") if isinstance(material, Mapping) else material
    return None if _is_file(name) else name


def _is_file(material: Any) -> bool:
    return isinstance(material, str) and material.lower().endswith(".toml")


def _material_file(material: Any) -> Any:
    if isinstance(material, Mapping):
        return material.get("file")
    return material if _is_file(material) else None


def _change_material(draft: Draft, key: Key, value: Any) -> None:
    """`material = "C45"` becomes a table when it is given a constant of its own."""
    material, name = draft.value(key[:1]), key[1] if len(key) > 1 else "name"
    if isinstance(material, Mapping):
        draft.set(("material", name), value)
    elif name == "name" and (value is None or value in _materials()):
        draft.set(("material",), value)
    elif value is not None:
        named = {"file" if _is_file(material) else "name": material} if material else {}
        table = {name: value} if name == "file" else named | {name: value}
        text = with_value(with_value(draft.text, ("material",), None), ("material",), table)
        draft.edit(text, key)


def _change_material_file(draft: Draft, key: Key, name: Any) -> None:
    if isinstance(draft.value(key[:1]), Mapping) or name:
        _change_material(draft, key, name)
    else:
        draft.set(key[:1], None)


def _built_in(name: str, unit: str, example: str) -> Callable[[Draft], str]:
    def hint(draft: Draft) -> str:
        material = _materials().get(str(_material_name(draft.value(("material",)))))
        value = getattr(material, name, None)
        if _material_file(draft.value(("material",))):
            return "from the file"
        return f"such as {example}" if value is None else f"built in: {value:g} {unit}"

    return hint


def _constant(name: str, title: str, example: str) -> Field:
    unit = "MPa" if example.endswith("Pa") else ""
    hint = _built_in(name, unit, example)
    return Field(f"material.{name}", title, hint, "value", change=_change_material)


def _feature(name: str, title: str, kind: str, hint: str = "such as 1 mm") -> Field:
    def shown(draft: Draft) -> bool:
        return bool(draft.value(("simulation", "feature", "kind")) == kind)

    return Field(f"simulation.feature.{name}", title, hint, shown=shown)


def _change_feature(draft: Draft, key: Key, kind: str | None) -> None:
    sizes = {
        "hole": {"diameter": "1 mm"},
        "weld": {"weld_width": "0.8 mm", "haz_width": "0.5 mm"},
        "crack": {"length": "5 mm"},
    }
    draft.set(key[:-1], {"kind": kind, **sizes[kind]} if kind else None, merge=False)


TEST: list[Row] = [
    [
        Field("name", "Name of the test"),
        Field("repeat", "Passes through the blocks", "1, or: until failure", "value", width=0.5),
    ],
    [
        Field(
            "lead_in",
            "Lead-in: trim amplitude and phase on small cycles first",
            kind="flag",
            default=True,
        )
    ],
]

RECORD: list[Row] = [
    [
        Field("specimen.name", "Specimen", "its name or number"),
        Field("record.operator", "Operator"),
    ],
    [Field("record.batch", "Batch"), Field("record.project", "Project")],
    [Field("record.notes", "Notes")],
]

SPECIMEN: list[Row] = [
    [
        Field("specimen.name", "Name or number", "optional"),
        Field(
            "specimen.shape",
            "Shape",
            choices={"Round bar": "round", "Tube": "tube", "Flat": "flat"},
            change=_change_shape,
        ),
    ],
    [
        _size("diameter", "Outer diameter"),
        _size("inner_diameter", "Inner diameter"),
        _size("width", "Width"),
        _size("thickness", "Thickness"),
    ],
    [
        Field("specimen.gauge_length", "Gauge length", "such as 20 mm"),
        Field(
            "specimen.shear_formula",
            "A torque stands for the shear stress that is",
            choices=choices("elastic surface", "mid-wall", "fully plastic"),
        ),
    ],
    "On the simulated rig only",
    [
        Field(
            "simulation.feature.kind",
            "In the LES's view",
            choices=choices("plain surface", "hole", "weld", "crack"),
            change=_change_feature,
        ),
        Field("simulation.life_factor", "Scale the life by", "1", "value"),
    ],
    [
        _feature("diameter", "Hole diameter", "hole"),
        _feature("weld_width", "Weld width", "weld"),
        _feature("haz_width", "Heat-affected zone width", "weld"),
        _feature("length", "Crack length", "crack"),
        _feature("angle", "Crack angle", "crack", "0 deg"),
    ],
]


def material_rows() -> list[Row]:
    """The material by name or file, and the constants that overrule it."""
    named = {"None, or constants of your own": None} | {name: name for name in _materials()}
    return [
        [
            Field(
                "material", "Material", choices=named, change=_change_material, read=_material_name
            ),
            Field(
                "material.file",
                "Or a material file beside the program",
                lambda draft: _material_file(draft.value(("material",))) or "such as steel.toml",
                change=_change_material_file,
            ),
        ],
        [
            _constant("youngs_modulus", "Young's modulus", "210 GPa"),
            _constant("poisson", "Poisson's ratio", "0.3"),
        ],
        [
            _constant("yield_strength", "Yield strength", "355 MPa"),
            _constant("tensile_strength", "Tensile strength", "520 MPa"),
        ],
        [
            _constant("bending_fatigue_limit", "Fatigue limit in bending", "260 MPa"),
            _constant("torsion_fatigue_limit", "Fatigue limit in torsion", "160 MPa"),
        ],
        "Cyclic curve and strain-life curve",
        [
            _constant("cyclic_coefficient", "Coefficient K'", "980 MPa"),
            _constant("cyclic_exponent", "Exponent n'", "0.15"),
            _constant("nonproportional_hardening", "Non-proportional hardening", "0.3"),
        ],
        [
            _constant("fatigue_strength_coefficient", "Strength coefficient σf'", "950 MPa"),
            _constant("fatigue_strength_exponent", "Strength exponent b", "-0.09"),
        ],
        [
            _constant("fatigue_ductility_coefficient", "Ductility coefficient εf'", "0.3"),
            _constant("fatigue_ductility_exponent", "Ductility exponent c", "-0.5"),
        ],
    ]


def limit_rows() -> list[Row]:
    """The limits of the frame's own channels."""
    examples = {
        "force": "20 kN",
        "position": "2 mm",
        "axial_strain": "1 %",
        "torque": "80 N*m",
        "rotation": "20 deg",
        "shear_strain": "2 %",
    }
    fields = [
        Field(f"limits.{name}", measure(name).name, f"such as {example}", "one or list")
        for name, example in examples.items()
    ]
    return ["Limits that stop the rig: one size for ±, or lowest; highest", fields[:3], fields[3:]]


STOP: list[Row] = [
    "Besides fracture, the specimen has failed when",
    [
        Field("stop.load_drop", "Load range drops by", "such as 25 %"),
        Field("stop.peak_drop", "Peak tension drops by", "such as 25 %"),
        Field("stop.stiffness_drop", "Stiffness drops by", "such as 10 %"),
    ],
    [
        Field("stop.position_growth", "Position grows by", "such as 0.5 mm"),
        Field("stop.rotation_growth", "Rotation grows by", "such as 5 deg"),
        Field("stop.settling_cycles", "Cycles to settle first", "20", "value"),
    ],
    [Field("stop.max_cycles", "Or it is a run-out at (cycles)", "no limit", "value")],
]

_CONDITION: list[Row] = [
    [
        Field(
            "channel",
            "Channel, or type one",
            choices={measure(name).name: name for name in UNITS},
            free=True,
            width=1.3,
        ),
        Field("measure", "Measure", choices=choices("value", "max", "min", "amplitude", "mean")),
        Field("above", "Rises above", "with its unit"),
        Field("below", "Or falls below", "with its unit"),
    ]
]

_PAUSE: list[Row] = [
    [
        Field("channel", "Channel of the card", "such as temperature", width=1.3),
        Field("above", "Rises above", "such as 60 °C"),
        Field("below", "Or falls below"),
        Field("until", "Until it is back at", "such as 40 °C"),
    ]
]

_SCHEDULE: list[Row] = [
    [
        Field("every", "Every (cycles)", "such as 1000", "value"),
        Field("per_decade", "Times a decade", "such as 3", "value"),
        Field("at", "At cycles", "such as 10; 50", "list"),
    ],
    [
        Field("first", "A block's first cycle", kind="flag"),
        Field("last", "Its last cycle", kind="flag"),
        Field("in_block", "Count within the block", kind="flag"),
    ],
    [
        Field("points", "Captures in each such cycle", "5, or: 90 deg; 270 deg", "count or list"),
        Field("spacing", "Evenly spaced in", choices=choices("time", "load")),
    ],
]

LES: list[Row] = [
    "How captures are taken",
    [
        Field("les.settle", "Settling time", "0.5 s"),
        Field("les.steps", "Frames a path", "5", "value"),
        Field("les.window", "Strain window", "0.1 mm"),
        Field("les.paths", "Paths", choices={"U and V": None, "U": ["u"], "V": ["v"]}),
    ],
    [Field("les.on_demand", "Take a reference anyway, so that Capture now works", kind="flag")],
    "Which readings are stored",
    [
        Field("storage.all_for", "All of them, for", "4 h"),
        Field("storage.every", "Then every (cycles)", "1000", "value"),
        Field("storage.stretch", "Cycles each time", "20", "value"),
    ],
]


def conditions(draft: Draft, key: Key, noun: str) -> TableList:
    """Forms for the conditions at `key`, each of which is called a `noun`."""
    return TableList(draft, key, noun, _CONDITION, {"channel": "position", "above": "1 mm"})


def pauses(draft: Draft) -> TableList:
    """Forms for the rules that rest the test until a further channel is back."""
    first = {"channel": "temperature", "above": "60 °C", "until": "40 °C"}
    return TableList(draft, ("pause",), "pause rule", _PAUSE, first)


def further_limits(draft: Draft) -> KeyList:
    """Fields for the limits of a card's further channels."""

    def field(name: str) -> Field:
        return Field(name, name, "such as 5 °C; 80 °C", "one or list", literal=True)

    hint = "a further channel of the card, such as temperature"
    return KeyList(draft, "limits", Limits.model_fields, field, noun="limit", hint=hint)


def own_record_keys(draft: Draft) -> KeyList:
    """Fields for the keys of the record that the lab names itself."""

    def field(name: str) -> Field:
        return Field(name, name, literal=True)

    hint = "a key of the lab's own, such as heat treatment"
    return KeyList(draft, "record", Record.model_fields, field, noun="key", hint=hint)


def schedules(draft: Draft, key: Key) -> TableList:
    """Forms for the capture schedules at `key`."""
    return TableList(draft, key, "capture schedule", _SCHEDULE, {"last": True, "points": 5})
