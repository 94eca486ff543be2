"""Strain in named zones and along lines: against load and cycles, and each zone's cyclic curve."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np

import fringe
from fringe.maps import Array, usual_uncertainty
from fringe.zones import Line, Zone
from lab.analysis import Column, Curve, Plot, Result, ResultTable, analysis, option
from lab.analysis.fields import _options as shared
from lab.analysis.fields._captures import (
    CaptureMaps,
    Cycle,
    SingleMap,
    Source,
    constants_of,
    open_source,
)
from lab.analysis.fields._loops import add_cyclic_curves, local_loop
from lab.analysis.fields._pictures import (
    MICROSTRAIN,
    picture,
    shape_marks,
    strain_label,
)
from lab.analysis.options import MaterialChoice, Modulus, Progress
from lab.analysis.regions import RegionChoice, shapes_of
from lab.errors import InputError

_LEAST_COVERAGE = 0.25  # of the most that a zone has shown
_IDLE = 0.01  # of the largest load: a cycle that moves less is one of the other axis
_MOST_CURVES = 8


def _whole_field(maps: fringe.Maps) -> Zone:
    x, y = (
        (axis.min() - maps.pixel_size, axis.max() + maps.pixel_size) for axis in (maps.x, maps.y)
    )
    return Zone.rectangle("whole field", x=x, y=y)


def _spread(items: Sequence[Any]) -> list[Any]:
    places = np.unique(np.linspace(0, len(items) - 1, _MOST_CURVES).round().astype(int))
    return [items[place] for place in places] if items else []


class _Gauges:
    """The mean strain of each name's zones together, and along each line."""

    def __init__(self, maps: fringe.Maps, zones: list[Zone], lines: list[Line]) -> None:
        self.zones = zones if zones or lines else [_whole_field(maps)]
        self.lines = lines
        self.masks: dict[str, Array] = {}
        for zone in self.zones:
            self.masks[zone.name] = zone.mask(maps) | self.masks.get(zone.name, False)
        for line in lines:
            line.profile(maps, maps.valid)  # refuses a line that misses the field
        self.names = [*self.masks, *(line.name for line in lines)]
        for name in self.names:
            if self.names.count(name) > 1:
                raise InputError(f"The name {name!r} is a line's and another region's; change one.")
        self._most = np.ones(len(self.names))

    def read(self, maps: fringe.Maps, strain: Array) -> Array:
        parts = [strain[mask] for mask in self.masks.values()]
        parts += [line.profile(maps, strain)[1] for line in self.lines]
        counts = np.array([np.isfinite(part).sum() for part in parts])
        self._most = np.maximum(self._most, counts)
        seen = counts >= _LEAST_COVERAGE * self._most
        if not seen.any():
            raise InputError("Too few valid pixels hold this strain in any zone. Check the mask.")
        sums = np.array([np.nansum(part, dtype=float) for part in parts])
        return np.where(seen, sums / np.maximum(counts, 1), np.nan)

    def uncertainties(self, maps: fringe.Maps, quantity: str) -> Array:
        """Of what `read` gives. A name's zones, like a line's pixels, may share their errors."""
        stated = defaultdict(list)
        for zone in self.zones:
            stated[zone.name].append(zone.statistics(maps, quantity).uncertainty)
        lines = [usual_uncertainty(maps, quantity)] * len(self.lines)
        return np.array([*(np.fmin.reduce(each) for each in stated.values()), *lines])


def _add_profiles(
    result: Result, lines: Sequence[Line], profiles: Mapping[str, list[Array]], label: str
) -> None:
    """`profiles` holds, for each state of the specimen, each line's distances and strains."""
    rows: list[dict[str, Any]] = []
    for number, line in enumerate(lines):
        curves = []
        for colour, (state, found) in enumerate(profiles.items()):
            distance, strain = found[number]
            curves.append(Curve(state, distance, strain * 1e6, "line", colour))
            rows += [
                {"line": line.name, "state": state, "distance": at, "strain": value}
                for at, value in zip(distance.tolist(), strain.tolist(), strict=True)
            ]
        axes = "distance (mm)", f"{label} ({MICROSTRAIN})"
        result.plots.append(Plot(f"Profile along {line.name}", *axes, curves))
    if rows:
        units = {"distance": "mm", "strain": "mm/mm"}
        result.tables.append(ResultTable.of_rows("profiles", "Profiles", rows, units))


def _of_maps(source: SingleMap, zones: list[Zone], lines: list[Line], quantity: str) -> Result:
    maps, label = source.maps, strain_label(quantity)
    strain, gauges = maps.field(quantity), _Gauges(maps, zones, lines)
    gauges.read(maps, strain)
    rows = [{"zone": z.name, **asdict(z.statistics(maps, quantity))} for z in gauges.zones]
    result = Result("Zones")
    if rows:
        units = dict.fromkeys(("mean", "uncertainty", "deviation", "minimum", "maximum"), "mm/mm")
        result.tables.append(ResultTable.of_rows("zones", f"{label} in each zone", rows, units))
    result.warnings += [
        f"Zone {r['zone']!r} has no valid pixel." for r in rows if not r["coverage"]
    ]
    result.warnings += [
        f"Only {row['coverage']:.0%} of zone {row['zone']!r} is measured."
        for row in rows
        if zones and 0 < row["coverage"] < _LEAST_COVERAGE
    ]
    _add_profiles(
        result, lines, {"": [np.array(line.profile(maps, strain)) for line in lines]}, label
    )
    result.pictures.append(picture(label, maps, strain, marks=shape_marks([*zones, *lines])))
    return source.finish(result)


def _is_uniaxial(captures: CaptureMaps, cycle: Cycle, channel: str) -> bool:
    """Under both loads, one stress alone says nothing of the plastic strain."""
    other = "torque" if channel == "force" else "force"
    own, rest = (
        np.nan_to_num([captures.load(r, name) for r in cycle]) for name in (channel, other)
    )
    return not captures.section(other) or bool(np.abs(rest).max() < 0.1 * np.ptp(own) / 2)


def _add_loops(
    result: Result,
    captures: CaptureMaps,
    cycles: Sequence[Cycle],
    strains: Mapping[int, Array],
    doubts: Mapping[int, Array],
    names: Sequence[str],
    *,
    channel: str,
    modulus: float | None,
) -> None:
    unit, in_stress = captures.load_unit(channel), bool(captures.section(channel))
    rows: list[dict[str, Any]] = []
    loads = np.nan_to_num([captures.load(record, channel) for record in captures.records])
    trends, uniaxial, largest = [], [], np.abs(loads).max()
    for colour, name in enumerate(names):
        traces, own = [], []
        for cycle in cycles:
            points = np.array(
                [
                    (strains[r.index][colour], captures.load(r, channel))
                    for r in cycle
                    if r.index in strains
                ]
            ).reshape(-1, 2)
            points = points[np.isfinite(points).all(axis=1)]
            if len(points) > 1 and np.ptp(points[:, 1]) >= _IDLE * largest:
                measures = local_loop(points[:, 0], points[:, 1], modulus if in_stress else None)
                doubt = next(
                    (doubts[r.index][colour] for r in cycle if r.index in doubts), math.nan
                )
                measures["strain_uncertainty"] = doubt
                own.append({"zone": name, "cycle": cycle[0].cycle, **measures})
                if _is_uniaxial(captures, cycle, channel):
                    uniaxial.append(own[-1])
                traces.append((cycle[0].cycle, np.vstack([points, points[:1]])))
        rows += own
        curves = [
            Curve(f"cycle {number}", points[:, 0] * 1e6, points[:, 1], "line", place)
            for place, (number, points) in enumerate(_spread(traces))
        ]
        if curves:
            axes = (
                f"strain ({MICROSTRAIN})",
                f"nominal {'stress' if in_stress else 'load'} ({unit})",
            )
            result.plots.append(Plot(f"Local loops: {name}", *axes, curves))
            numbers, amplitude, mean = (
                np.array([row[key] for row in own])
                for key in ("cycle", "strain_amplitude", "strain_mean")
            )
            trends.append(Curve(f"{name}, amplitude", numbers, amplitude * 1e6, "line", colour))
            trends.append(Curve(f"{name}, mean", numbers, mean * 1e6, "dashed", colour))
    if not rows:
        return
    units = dict.fromkeys(("strain_amplitude", "strain_mean", "plastic_strain_amplitude"), "mm/mm")
    units |= {
        "stress_amplitude": unit,
        "stress_mean": unit,
        "strain_uncertainty": "mm/mm",
        "energy": "MJ/m³" if in_stress else unit,
    }
    result.tables.append(ResultTable.of_rows("loops", "Local loops", rows, units))
    if len(cycles) > 1:
        result.plots.append(
            Plot("Strain over the test", "cycle", f"strain ({MICROSTRAIN})", trends)
        )
    if in_stress:
        add_cyclic_curves(result, uniaxial)


def _of_session(
    captures: CaptureMaps,
    cycles: list[Cycle],
    zones: list[Zone],
    lines: list[Line],
    quantity: str,
    modulus: float | None,
) -> Result:
    result, label = Result("Zones"), strain_label(quantity)
    channel = "torque" if quantity == "gxy" and captures.section("torque") else "force"
    records = [record for cycle in cycles for record in cycle]
    shown = {captures.peak(cycle).index for cycle in _spread(cycles)}
    captures.expect(len(records))
    gauges = None
    strains: dict[int, Array] = {}
    doubts: dict[int, Array] = {}
    peaks = {captures.peak(cycle).index for cycle in cycles}
    profiles: dict[str, list[Array]] = {}
    for record in records:
        if (maps := captures.maps(record)) is None:
            continue
        gauges, strain = gauges or _Gauges(maps, zones, lines), maps.field(quantity)
        if (means := captures.attempt(record, gauges.read, maps, strain)) is None:
            continue
        strains[record.index] = means
        if record.index in peaks:
            doubts[record.index] = gauges.uncertainties(maps, quantity)
        if record.index in shown or not result.pictures:
            load = f"{captures.load(record, channel):.4g} {captures.load_unit(channel)}"
            state = f"cycle {record.cycle}, {load}"
            marks = shape_marks([*zones, *lines])
            result.pictures = [picture(f"{label}, {state}", maps, strain, marks=marks)]
            if record.index in shown:
                profiles[state] = [np.array(line.profile(maps, strain)) for line in lines]
    if gauges is None or not strains:
        raise captures.failure()

    _add_loops(
        result, captures, cycles, strains, doubts, gauges.names, channel=channel, modulus=modulus
    )
    table = np.array([strains.get(r.index, [math.nan] * len(gauges.names)) for r in records])
    loads = [captures.load(record, channel) for record in records]
    columns = [
        Column("capture", [record.index for record in records]),
        Column("cycle", [record.cycle for record in records]),
        Column("load", loads, captures.load_unit(channel)),
        *(Column(f"{quantity} {n}", table[:, i], "mm/mm") for i, n in enumerate(gauges.names)),
    ]
    result.tables.append(ResultTable("captures", f"{label} at each capture", columns))
    if not result.plots:
        curves = [
            Curve(n, loads, table[:, i] * 1e6, "points", i) for i, n in enumerate(gauges.names)
        ]
        axes = f"load ({captures.load_unit(channel)})", f"strain ({MICROSTRAIN})"
        result.plots.append(Plot("Strain against load", *axes, curves))
    _add_profiles(result, lines, profiles, label)
    return captures.finish(result)


@analysis(
    "Zones and lines",
    source=shared.SOURCE,
    example="weld.h5 --regions zones.toml --out curves.csv",
    takes=shared.TAKES,
    rank=10,
)
def zone_results(
    source: Source,
    *,
    regions: Annotated[
        RegionChoice,
        option("A TOML file of [[zones]] and [[lines]]; or else the whole field.", kind="file"),
    ] = None,
    quantity: shared.Strain = "eyy",
    first_cycle: shared.FirstCycle = None,
    last_cycle: shared.LastCycle = None,
    material: MaterialChoice = None,
    youngs_modulus: Modulus = None,
    window: shared.Window = None,
    mask: shared.Mask = None,
    columns: shared.TableColumns = None,
    pixel_size: shared.PixelSize = None,
    pitch: shared.Pitch = None,
    progress: Progress = None,
) -> Result:
    """Strain in named zones and along lines; in a session, local loops, K' and n'.

    `regions` may also be a list of shapes. In a session, zones that share a name are averaged
    together. The modulus serves only for loops with no capture near their mean stress.
    """
    zones, lines = shapes_of(regions)
    span = {"first_cycle": first_cycle, "last_cycle": last_cycle}
    table = {"columns": columns, "pixel_size": pixel_size, "pitch": pitch}
    with open_source(source, progress=progress, window=window, mask=mask, **table, **span) as found:
        if isinstance(found, SingleMap):
            return _of_maps(found, zones, lines, quantity)
        modulus = constants_of(found, material, youngs_modulus=youngs_modulus).get("youngs_modulus")
        cycles = found.cycles(first_cycle, last_cycle)
        return _of_session(
            found, cycles, zones, lines, quantity, modulus if quantity == "eyy" else None
        )
