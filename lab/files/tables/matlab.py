"""MATLAB's .mat files: vectors, matrices and the structs that hold them, as columns."""

import io
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from lab.errors import InputError
from lab.files.tables.arrays import Signal, array_table
from lab.files.tables.cells import key
from lab.files.tables.table import Table

_NAME_LISTS = ("names", "colheaders", "headers", "header", "columns", "channels", "labels")
_UNIT_LISTS = ("units", "unit")
_Struct = dict[str, Any]


def matlab_tables(data: bytes, source: str) -> list[Table]:
    """One table for the vectors of each length in each struct."""
    from scipy.io.matlab import MatReadError

    try:
        variables = _version_7_3(data) if data.startswith(b"MATLAB 7.3") else _older(data)
    except (MatReadError, ValueError, TypeError, IndexError, OSError, zlib.error) as error:
        raise InputError(
            f"{source} is not a whole MATLAB file ({error}); save it again, or export it as CSV"
        ) from None
    notes: list[str] = []
    by_place: dict[tuple[str, int], list[Signal]] = {}
    for path, signal in _signals(variables, "", notes):
        by_place.setdefault((path, len(signal.values)), []).append(signal)
    if not by_place:
        raise InputError(
            f"{source} holds no vector or matrix of numbers. MATLAB's tables and timetables "
            "cannot be read outside it; write them as CSV with writetable"
        )
    tables, last_path = [], None
    for (path, _), signals in by_place.items():
        tables.append(array_table(source, signals, beside=path == last_path))
        last_path = path
    tables[0].preamble = notes
    return tables


def _older(data: bytes) -> _Struct:
    from scipy.io import loadmat

    found = loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _version_7_3(data: bytes) -> _Struct:
    import h5py

    def value(node: Any) -> Any:
        if isinstance(node, h5py.Group):
            return {name: value(each) for name, each in node.items() if not name.startswith("#")}
        kind = node.attrs.get("MATLAB_class", b"double")
        if "MATLAB_empty" in node.attrs or "MATLAB_object_decode" in node.attrs:
            return None
        cells = np.squeeze(node[()].T)  # MATLAB stores columns first
        if h5py.check_ref_dtype(node.dtype):
            return [value(node.file[reference]) for reference in cells.ravel()]
        return "".join(map(chr, cells.ravel())) if kind in (b"char", "char") else cells

    with h5py.File(io.BytesIO(data), "r") as file:
        return value(file)


def _numbers(value: Any) -> Any:
    """A vector or a matrix of real numbers as it is; otherwise None."""
    real = isinstance(value, np.ndarray) and value.dtype.kind in "biuf"
    return value if real and value.ndim in (1, 2) and value.size > 1 else None


def _texts(value: Any) -> list[str]:
    items = list(value) if isinstance(value, list | np.ndarray) and np.ndim(value) == 1 else []
    words = [item.strip() if isinstance(item, str) else "" for item in items]
    return words if any(words) else []


def _listed(struct: _Struct, keys: tuple[str, ...], count: int) -> list[str]:
    lists = (_texts(value) for name, value in struct.items() if key(name).endswith(keys))
    return next((words for words in lists if len(words) == count), [])


def _unit(struct: _Struct, name: str) -> str:
    """From `units.force` or `force_unit`."""
    for other, value in struct.items():
        if key(other) in _UNIT_LISTS and isinstance(value, dict):
            value = value.get(name)
        elif key(other) not in (f"{key(name)}unit", f"{key(name)}units"):
            continue
        if isinstance(value, str):
            return value.strip()
    return ""


def _channel(struct: _Struct, name: str) -> Signal | None:
    """A struct of one vector with its name and unit, as loggers write for each channel."""
    vectors = [value for value in struct.values() if _numbers(value) is not None]
    texts = {key(field): text.strip() for field, text in struct.items() if isinstance(text, str)}
    unit = texts.get("unit") or texts.get("units")
    if len(vectors) != 1 or vectors[0].ndim != 1 or unit is None:
        return None
    return Signal(texts.get("name") or name, unit, vectors[0])


def _signals(struct: _Struct, path: str, notes: list[str]) -> Iterator[tuple[str, Signal]]:
    for name, value in struct.items():
        inner = [value] if isinstance(value, dict) else value if isinstance(value, list) else []
        for number, each in enumerate((one for one in inner if isinstance(one, dict)), 1):
            if channel := _channel(each, name):
                yield path, channel
            else:
                yield from _signals(each, f"{path}{name}({number}).", notes)
        if (numbers := _numbers(value)) is None:
            if isinstance(value, str | int | float) or getattr(value, "ndim", 1) == 0:
                notes.append(f"{path}{name} = {value}")
        elif numbers.ndim == 1:
            yield path, Signal(name, _unit(struct, name), numbers)
        else:
            columns = numbers if numbers.shape[0] < numbers.shape[1] else numbers.T
            if not _listed(struct, _NAME_LISTS, len(columns)) and (
                _listed(struct, _NAME_LISTS, len(columns.T))
            ):
                columns = columns.T
            numbered = [f"{name} {place + 1}" for place in range(len(columns))]
            names = _listed(struct, _NAME_LISTS, len(columns)) or numbered
            units = _listed(struct, _UNIT_LISTS, len(columns)) or [""] * len(columns)
            for described in zip(names, units, columns, strict=True):
                yield path, Signal(*described)
