"""A history's counted cycles, and the block program that replays them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from lab import fatigue
from lab.analysis import analysis, option
from lab.analysis.columns import blaming
from lab.analysis.fatigue._options import (
    HISTORY,
    Method,
    Peak,
    Sheet,
    SignalColumn,
)
from lab.analysis.options import File
from lab.analysis.plots import trace
from lab.analysis.result import Column, Curve, Plot, Result, ResultTable, labelled
from lab.analysis.sources import History, Source, path_of, read_history, scaled, table_in
from lab.errors import InputError
from lab.fatigue.arrays import Array, require_choice
from lab.fatigue.counting import BLOCK_ORDERS, COUNTING_METHODS
from lab.files.output import write_text
from lab.quantities import format_quantity

_SIZES = ("diameter", "inner_diameter", "width", "thickness", "gauge_length")


def count(values: Array, method: str, gate: float = 0.0) -> fatigue.Cycles:
    """`gate` is a share of the history's whole range."""
    require_choice("The counting method", method, COUNTING_METHODS)
    if method == "extrema":  # gating must not move the level that extrema are measured from
        kept = values[fatigue.turning_points(values, gate=gate * np.ptp(values))]
        return fatigue.count_extrema(kept, level=float(values.mean()))
    if gate:
        values = values[fatigue.turning_points(values, gate=gate * np.ptp(values))]
    return COUNTING_METHODS[method](values)


def cycle_columns(cycles: fatigue.Cycles, unit: str) -> list[Column]:
    """The columns of a table of counted `cycles`, whose signal is in `unit`."""
    sizes = [Column(name, getattr(cycles, name), unit) for name in ("range", "amplitude", "mean")]
    return [*sizes, Column("count", cycles.count)]


def spectrum(label: str, cycles: fatigue.Cycles, series: int = 0) -> Curve:
    """Amplitude against the number of cycles that reach it."""
    order = np.argsort(-cycles.range)
    exceeded, amplitude = np.cumsum(cycles.count[order]), cycles.amplitude[order]
    if len(order) > 500:
        kept = np.unique(np.geomspace(1, len(order), 500).round().astype(int)) - 1
        return Curve(label, exceeded[kept], amplitude[kept], "line", series)
    begins = np.concatenate([[0.5], exceeded[:-1]])
    steps = np.column_stack([begins, exceeded]).ravel(), np.repeat(amplitude, 2)
    return Curve(label, *steps, "line", series)


@analysis(
    "Count cycles",
    source=HISTORY,
    example='service.csv --peak "200 MPa" --diameter "7 mm" --program-out blocks.toml',
    takes=("table", "session"),
    rank=60,
)
def count_results(
    source: Source,
    *,
    column: SignalColumn = None,
    method: Method = "rainflow",
    gate: Annotated[
        float,
        option("Ignore turns up to this share of the whole range.", "%", below=1, may_be_zero=True),
    ] = 0.0,
    peak: Peak = None,
    levels: Annotated[int, option("Classes of amplitude.", below=1001)] = 8,
    mean_levels: Annotated[int, option("Classes of mean.", below=101)] = 1,
    order: Annotated[
        str, option("The order of the blocks.", choices=BLOCK_ORDERS)
    ] = "low-high-low",
    sn_slope: Annotated[
        float,
        option("The S-N slope on which blocks keep the damage.", below=100, title="S-N slope"),
    ] = 5.0,
    program_out: Annotated[
        File | None, option("Write the blocks as this new program file.", kind="new file")
    ] = None,
    like: Annotated[
        File | None,
        option("A program to take specimen, material and stop rules from.", kind="file"),
    ] = None,
    diameter: Annotated[
        float | None, option("A round specimen's diameter, for the program.", "mm")
    ] = None,
    frequency: Annotated[float, option("The program's frequency.", "Hz")] = 2.0,
    repeat: Annotated[
        int | None, option("Passes through the blocks; by default, until failure.")
    ] = None,
    sheet: Sheet = None,
) -> Result:
    """Count a history's cycles, and make a block program of them."""
    history = read_history(source, column, sheet)
    values, unit = scaled(history, peak, source), "MPa" if peak else history.unit
    name = path_of(source).name
    with blaming(str(path_of(source))):
        cycles = count(values, method, gate)
        # A program repeats, which closes the rainflow residue into whole cycles.
        repeated = (
            count(fatigue.repeating(values), method, gate) if method == "rainflow" else cycles
        )
        blocks = fatigue.to_blocks(
            repeated, levels=levels, mean_levels=mean_levels, order=order, slope=sn_slope
        )
    result = Result(f"Cycles of {name}", warnings=history.warnings, simulated=history.simulated)
    result.add("method", "Counting method", method)
    result.add("samples", "Samples", len(values))
    result.add("total_cycles", "Cycles", cycles.total)
    result.add("largest_range", "Largest range", float(cycles.range.max()), unit)
    result.add("block_cycles", "Cycles in the blocks", int(blocks.total))
    damage = [c.count @ (c.range / cycles.range.max()) ** sn_slope for c in (blocks, repeated)]
    result.add("damage_ratio", "Damage of the blocks over the history's", damage[0] / damage[1])
    result.notes.append(
        f"Each block does its class's damage on an S-N slope of {sn_slope:g}, with the history "
        "repeated. A half cycle left over is rounded up."
    )
    result.tables.append(ResultTable("cycles", "Counted cycles", cycle_columns(cycles, unit)))
    result.tables.append(ResultTable("blocks", "Blocks", cycle_columns(blocks, unit)))
    samples = trace("", np.arange(1.0, len(values) + 1), values)
    result.plots.append(Plot("History", "sample", labelled(history.name, unit), [samples]))
    spectra = [spectrum("history", cycles), spectrum("blocks", blocks, 1)]
    labels = "cycles at or above", labelled("amplitude", unit)
    result.plots.append(Plot("Spectrum", *labels, spectra, log_x=True))
    if program_out is not None:
        if not unit:
            raise InputError(
                f"{path_of(source)}: {history.name} has no unit, so it cannot load a specimen. "
                "Put the unit in its header, or give the peak stress to scale it to."
            )
        keys = {"name": f"Blocks of {name}"[:80], "repeat": repeat or "until failure"}
        keys |= _setting(history, like, diameter, result)
        axis = "torsion" if history.torsion else "axial"
        _write_program(keys, _block_keys(blocks, axis, unit, frequency), Path(program_out), result)
    return result


def _setting(
    history: History, like: File | None, diameter: float | None, result: Result
) -> dict[str, Any]:
    """The program's specimen, and whatever else the model program says of the test."""
    if like and diameter:
        raise InputError("Give a program to take the specimen from, or a diameter, but not both.")
    if like:
        tables = {key: table_in(like, key) for key in ("specimen", "material", "stop", "limits")}
        if tables["specimen"] is None:
            raise InputError(f"{like} has no [specimen] table; add one.")
        return {key: table for key, table in tables.items() if table is not None}
    specimen = history.specimen
    if diameter:
        specimen = {"shape": "round", "diameter": diameter, "gauge_length": 3 * diameter}
        result.notes.append("The program's gauge length is three diameters; correct it if need be.")
    if not {"shape", "gauge_length"} <= specimen.keys():
        raise InputError(
            "A program needs a specimen: give a program to take it from, or a diameter."
        )
    sizes = {key: format_quantity(specimen[key], "mm") for key in _SIZES if key in specimen}
    return {
        "specimen": {k: specimen[k] for k in ("shape", "shear_formula") if k in specimen} | sizes
    }


def _block_keys(
    blocks: fatigue.Cycles, axis: str, unit: str, frequency: float
) -> list[dict[str, Any]]:
    return [
        {
            "cycles": int(cycles),
            "frequency": format_quantity(frequency, "Hz"),
            axis: {"amplitude": f"{amplitude:.6g} {unit}", "mean": f"{mean:.6g} {unit}"},
        }
        for amplitude, mean, cycles in zip(blocks.amplitude, blocks.mean, blocks.count, strict=True)
    ]


def _write_program(
    keys: Mapping[str, Any], blocks: list[dict[str, Any]], out: Path, result: Result
) -> None:
    from lab.program import parse_program, plan
    from lab.program.writing import program_text

    text = program_text({**keys, "blocks": blocks})
    program = parse_program(text, source="The block program")
    try:
        plan(program)
    except InputError as error:
        result.warnings.append(f"An Instron 8874 could not run the program: {error}")
    write_text(out, text, replace=False)
    result.add("program", "Program written", str(out))
