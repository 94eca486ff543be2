"""What to do to a specimen. A program is data: it is checked, priced and drawn without a rig.

The classes take the keys and values of a program file, units included. Bad input raises
InputError. `lab.program.preview` has the arrays for drawing a program.
"""

from lab.program.amending import amend, check_amendment, parse_changes
from lab.program.blocks import Block, HistoryBlock, HoldBlock, RampBlock, RepeatBlock, SpectrumBlock
from lab.program.capacity import check_step
from lab.program.cycling import AxisLoad, CycleBlock, SteppedBlock
from lab.program.examples import example_programs
from lab.program.frame import INSTRON_8874, Frame
from lab.program.materials import Material, builtin_materials
from lab.program.planning import Plan, PlannedBlock, plan
from lab.program.principal_axes import principal_axis_angle
from lab.program.program import Program, load_program, parse_program, session_stem
from lab.program.record import Record
from lab.program.rules import Limits, Pause, Stop, Until
from lab.program.schedules import Captures
from lab.program.specimen import Specimen

__all__ = [
    "INSTRON_8874",
    "AxisLoad",
    "Block",
    "Captures",
    "CycleBlock",
    "Frame",
    "HistoryBlock",
    "HoldBlock",
    "Limits",
    "Material",
    "Pause",
    "Plan",
    "PlannedBlock",
    "Program",
    "RampBlock",
    "Record",
    "RepeatBlock",
    "Specimen",
    "SpectrumBlock",
    "SteppedBlock",
    "Stop",
    "Until",
    "amend",
    "builtin_materials",
    "check_amendment",
    "check_step",
    "example_programs",
    "load_program",
    "parse_changes",
    "parse_program",
    "plan",
    "principal_axis_angle",
    "session_stem",
]
