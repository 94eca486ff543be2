"""National Instruments' TDMS files, through npTDMS."""

import io
import struct
from itertools import groupby
from typing import Any

import numpy as np

from lab.errors import InputError
from lab.files.tables.arrays import Signal, array_table, clock
from lab.files.tables.cells import key, split_unit
from lab.files.tables.table import Table
from lab.files.tables.units import unit_factor
from lab.optional import optional_package

_SECOND = np.timedelta64(1, "s")


def tdms_tables(data: bytes, source: str) -> list[Table]:
    """One table for each set of channels that share a group and a clock."""
    reader = optional_package("nptdms", "formats").TdmsFile
    try:
        file = reader.read(io.BytesIO(data))
        groups = [[(one, one[:]) for one in group.channels()] for group in file.groups()]
    except (ValueError, KeyError, EOFError, struct.error, NotImplementedError) as error:
        raise InputError(
            f"{source} is not a whole TDMS file ({error}); copy it again, or export it as CSV"
        ) from None
    starts = [_start(one) for group in groups for one, _ in group]
    origin = min((start for start in starts if start is not None), default=None)
    tables: list[Table] = []
    warnings: list[str] = []
    names: set[str] = set()
    for group in groups:
        read = [(one, values) for one, values in group if values.dtype.kind in "biufM" and len(one)]
        if left := [
            one.name for one, values in group if values.dtype.kind not in "biufM" and len(one)
        ]:
            warnings.append(f"{source}: {', '.join(left)} hold no numbers and were left out")
        # Another group with channels of the same names is another test.
        own = {key(one.name) for one, _ in read} - {"time"}
        beside = bool(tables) and not own & names
        names = names | own if beside else own
        clocked = sorted((_clock(one, origin), place) for place, (one, _) in enumerate(read))
        for (count, interval, start), members in groupby(clocked, key=lambda pair: pair[0]):
            signals = [_signal(*read[place]) for _, place in members]
            if interval and not any(map(_is_time, signals)):
                signals.insert(0, clock(start, interval, count))
            tables.append(array_table(source, signals, beside=beside))
            beside = True
    if not tables:
        raise InputError(f"{source} holds no readings; check that it is the right file")
    if file.file_status.incomplete_final_segment:
        warnings.append(f"{source} is cut short; the readings up to the cut were read")
    tables[0].file_warnings = warnings
    tables[0].preamble = [f"{name}: {value}" for name, value in file.properties.items()]
    return tables


def _is_time(signal: Signal) -> bool:
    """A channel of times outranks the waveform's interval, which LabVIEW leaves at 1."""
    return key(split_unit(signal.name)[0]) == "time" or bool(unit_factor(signal.unit or "-", "s"))


def _start(channel: Any) -> np.datetime64 | None:
    """LabVIEW writes its epoch, 1904, where a waveform has no absolute time."""
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > np.datetime64("1905") else None


def _clock(channel: Any, origin: np.datetime64 | None) -> tuple[int, float, float]:
    """The number of readings, their interval (0 if it is not known) and their start, in s."""
    told, start = channel.properties, _start(channel)
    timed = told.get("wf_xunit_string", "s") in ("s", "")
    delay = 0.0 if start is None or origin is None else float((start - origin) / _SECOND)
    interval = float(told.get("wf_increment", 0.0)) if timed else 0.0
    return len(channel), interval, delay + float(told.get("wf_start_offset", 0.0))


def _signal(channel: Any, values: Any) -> Signal:
    if values.dtype.kind == "M":
        return Signal("Time", "s", (values - values[0]) / _SECOND)
    unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription", "")
    return Signal(channel.name, str(unit).strip(), values)
