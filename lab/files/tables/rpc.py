"""MTS's RPC III time histories: a header of keys and values, then the channels in turns."""

import math

import numpy as np

from lab.errors import InputError
from lab.files.tables.arrays import Signal, array_table, clock
from lab.files.tables.table import Table

_KEY, _RECORD, _BLOCK = 32, 128, 512  # bytes
_NUMBERS = {"SHORT_INTEGER": "i2", "FLOATING_POINT": "f4"}


def is_rpc(data: bytes) -> bool:
    return data.startswith(b"FORMAT") and data.startswith(b"NUM_HEADER_BLOCKS", _RECORD)


def rpc_tables(data: bytes, source: str) -> list[Table]:
    try:
        return [_table(data, source)]
    except InputError:
        raise
    except (KeyError, ValueError, ZeroDivisionError, OverflowError) as error:
        raise InputError(
            f"{source}: its RPC III header lacks an entry or has a wrong one ({error}); "
            "export it again"
        ) from None


def _header(data: bytes, size: int) -> dict[str, str]:
    def text(start: int, stop: int) -> str:
        return data[start:stop].partition(b"\0")[0].decode("cp1252", "replace").strip()

    starts = range(0, min(size, len(data)), _RECORD)
    return {text(at, at + _KEY): text(at + _KEY, at + _RECORD) for at in starts}


def _table(data: bytes, source: str) -> Table:
    size = _BLOCK * int(_header(data, _BLOCK)["NUM_HEADER_BLOCKS"])
    header = _header(data, size)
    kind = header.get("FILE_TYPE", "TIME_HISTORY")
    if kind != "TIME_HISTORY" or not header["FORMAT"].startswith("BINARY"):
        raise InputError(
            f"{source} is an RPC III file of the kind {kind}, {header['FORMAT']}; "
            "export the test as a binary time history"
        )
    order = ">" if "BIG_END" in header["FORMAT"] else "<"
    number = np.dtype(order + _NUMBERS[header.get("DATA_TYPE", "SHORT_INTEGER")])
    channels, turn = int(header["CHANNELS"]), int(header["PTS_PER_GROUP"])
    interval = float(header["DELTA_T"])
    if not 0 < interval < math.inf:
        raise ValueError(f"DELTA_T is {interval}")
    frames = int(header["FRAMES"]) + int(header.get("HALF_FRAMES") or 0)
    stated = int(header.get("SAMPLES") or frames * int(header["PTS_PER_FRAME"]))

    held = max(0, len(data) - size) // number.itemsize
    groups, rest = divmod(held, channels * turn)
    # Of a group that is cut short, the readings that even its last channel has.
    count = min(stated, groups * turn + max(0, rest - (channels - 1) * turn))
    if count <= 0:
        raise InputError(f"{source} holds no readings; check that it was copied in full")
    raw = np.pad(np.frombuffer(data, number, held, size), (0, -held % (channels * turn)))
    raw = raw.reshape(-1, channels, turn)
    signals = [clock(0.0, interval, count)]
    for place in range(channels):
        key = f"CHAN_{place + 1}"
        scale = float(header[f"SCALE.{key}"]) if number.kind == "i" else 1.0
        name = header.get(f"DESC.{key}") or f"channel {place + 1}"
        values = scale * raw[:, place].astype(float).ravel()[:count]
        signals.append(Signal(name, header.get(f"UNITS.{key}", ""), values))
    table = array_table(source, signals)
    if count < stated:
        table.file_warnings.append(f"{source} is cut short: it has {count} of its {stated} rows")
    return table
