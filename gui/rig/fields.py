"""The forms of a rig file."""

from gui.editing.draft import Draft
from gui.editing.form import Field, Row
from gui.editing.table_list import TableList
from gui.program.fields import limit_rows
from lab.channels import AXES
from lab.formatting import measure

_RESOURCE = "such as GPIB0::3::INSTR, or: sim"

FRAME: list[Row] = [
    [
        Field("name", "Name", "Instron", width=2),
        Field("max_frequency", "Highest frequency", "20 Hz"),
    ],
    "Axial axis",
    [Field("axial.resource", "Address (VISA resource)", _RESOURCE)],
    [
        Field("axial.capacity", "Capacity", "25 kN"),
        Field("axial.stroke", "Stroke, ±", "50 mm"),
        Field("axial.gauge_length", "Extensometer's length", "the specimen's"),
    ],
    "Torsion axis: leave it empty if the frame has none",
    [Field("torsion.resource", "Address (VISA resource)", _RESOURCE)],
    [
        Field("torsion.torque_full_scale", "Torque full scale", "such as 100 N*m"),
        Field("torsion.rotation_full_scale", "Rotation full scale", "such as 135 deg"),
        Field("torsion.twist_full_scale", "Extensometer full scale", "none"),
    ],
]

SAFETY: list[Row] = [
    *limit_rows(),
    "Tare: what the load cells read with no load on them",
    [Field("tare.force", "Force", "none"), Field("tare.torque", "Torque", "none")],
    "Starting and running",
    [Field("confirm", "Ask whether the machine is clear before a test", kind="flag", default=True)],
    [
        Field("unattended", "Longest cycling if this computer dies", "2 min"),
        Field("link.timeout", "Wait for a reply for", "2.5 s"),
    ],
]

LES: list[Row] = [
    "Leave these empty if there is no LES, or if the rig is simulated",
    [
        Field("les.pixel_size", "One pixel on the specimen", "such as 0.003 mm"),
        Field("les.grating", "Grating", "1200 1/mm"),
        Field("les.calibration", "Calibration file", "none"),
    ],
    [
        Field(
            "les.camera.kind",
            "Camera",
            choices={"None": None, "OpenCV": "opencv", "GenICam": "genicam", "Folder": "folder"},
        ),
        Field("les.camera.device", "Device", "such as 0", "value"),
        Field("les.camera.size", "Pixels", "such as 1280; 960", "list"),
    ],
    [
        Field("les.piezo.port", "Piezo's port", "such as COM3"),
        Field("les.piezo.baud", "Piezo's baud rate", kind="value"),
        Field("les.stages.port", "Stages' port", "such as COM4"),
    ],
    *(
        [
            Field(f"les.{path}.selector_position", f"Path {path.upper()}: selector at", "in mm"),
            Field(f"les.{path}.drives", "Mirror drives", "such as 2; 3", "list"),
            Field(f"les.{path}.aligned", "Aligned at", "such as 6 mm; 6 mm", "list"),
        ]
        for path in "uv"
    ),
]

CARD: list[Row] = [
    "Leave these empty if there is no DAQ card. Further channels go under Text.",
    [
        Field("daq.device", "Device", "such as Dev1, or: sim"),
        Field("daq.rate", "Readings a second", "2 kHz"),
        Field("daq.stop_line", "Line to the stop circuit", "none"),
    ],
    "Inputs, such as ai0",
    *(
        [Field(f"daq.inputs.{name}", measure(name).name, kind="value") for name in names]
        for names in (("force", "position", "axial_strain"), ("torque", "rotation", "shear_strain"))
    ),
    "Outputs, such as ao0: leave them empty if the controller makes the waves",
    [Field(f"daq.outputs.{axis}", axis.capitalize(), kind="value") for axis in AXES],
]

LABORATORY: list[Row] = [
    [
        Field("laboratory.name", "Laboratory", "for the head of each report"),
        Field("laboratory.accreditation", "Accreditation", "none"),
    ],
    [Field("laboratory.address", "Address")],
    "Word from afar",
    [
        Field("status.folder", "Folder of the status page", "none"),
        Field("messages.file", "File of addresses for messages", "none"),
    ],
]

_CALIBRATION: list[Row] = [
    [
        Field("channel", "Channel", "such as force"),
        Field("transducer", "Transducer"),
        Field("serial", "Serial number"),
    ],
    [
        Field("certificate", "Certificate"),
        Field("by", "By"),
        Field("date", "Date", "YYYY-MM-DD"),
        Field("due", "Due", "YYYY-MM-DD"),
    ],
]


def calibrations(draft: Draft) -> TableList:
    """Forms for the transducers' calibrations. A new one has no date due until that is typed."""
    return TableList(draft, ("calibrations",), "calibration", _CALIBRATION, {"channel": "force"})
