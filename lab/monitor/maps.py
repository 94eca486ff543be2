"""Strain maps for a window: from captures or loose images, with what is drawn on them measured."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import fringe
from lab.analysis.result import Curve, Picture, Plot, labelled, show
from lab.errors import InputError
from lab.events import Capture
from lab.formatting import measure
from lab.les.calibration import HeadCalibration
from lab.les.maps import DEFAULT_WINDOW, Mapper
from lab.monitor.monitor import capture_title
from lab.monitor.shapes import Shape, pixels_to_use, regions
from lab.session import CaptureRecord, Session

_MICROSTRAIN = "µm/m"
_LEAST_STRAIN = 30.0  # so that the noise of an unloaded specimen looks pale
_ONE_SIDED = 0.15  # a field that passes zero by less than this share of its reach has one sign


@dataclass(frozen=True)
class MapSettings:
    """`window` is in mm; None is the source's own. `steps` is "auto" or "nominal".

    `measure` is the strain measure, a key of `fringe.MEASURES`.
    """

    window: float | None = None
    steps: Any = "auto"
    masks: tuple[Shape, ...] = ()
    measure: Any = "engineering"


Recipe = Callable[[MapSettings], "fringe.Maps"]


@dataclass(frozen=True)
class ColourScale:
    """The values, in the picture's unit, at the two ends of the colours."""

    low: float
    high: float
    colours: str  # as matplotlib names them


@dataclass(frozen=True)
class MapSheet:
    """One quantity of some maps. `figures` has a line of text for each zone and line, by name."""

    maps: "fringe.Maps"
    picture: Picture
    scale: ColourScale
    figures: Mapping[str, str]
    profiles: Plot


class CaptureMaps:
    """Recipes for captures. The reference's phase is worked out once, for as long as it serves."""

    def __init__(self) -> None:
        self._last: tuple[Capture, MapSettings, Mapper] | None = None

    def maps(
        self,
        capture: Capture,
        reference: Capture,
        settings: MapSettings,
        *,
        window: float = DEFAULT_WINDOW,
        simulated: bool = False,
        instrument: HeadCalibration | None = None,
    ) -> "fringe.Maps":
        """The capture's maps. `window`, in mm, serves where the settings have none.

        `instrument` is the head's calibration, for a reference that does not carry it itself.
        """
        last = self._last
        if last is None or last[0] is not reference or last[1] != settings:
            mapper = Mapper(
                reference,
                window=settings.window or max(window, 3 * reference.pixel_size),
                steps=settings.steps,
                measure=settings.measure,
                mask=_mask_for(reference, settings.masks),
                simulated=simulated,
                instrument=instrument,
            )
            last = self._last = reference, settings, mapper
        return last[2].maps(capture)


def camera_picture(reference: Capture) -> Any:
    """What lies under a capture's maps: the mean of its reference's frames, (rows, columns)."""
    taken = reference.v or reference.u
    return None if taken is None else taken.frames.mean(axis=0, dtype=np.float32)


def capture_heading(capture: Capture | CaptureRecord) -> str:
    """Its title, with the loads at which it was taken."""
    loads = [(measure(name), capture.loads.get(name)) for name in ("force", "torque")]
    at = [f"{shown.text(load)} {shown.unit}" for shown, load in loads if load is not None]
    return "  ·  ".join([capture_title(capture), *at])


def session_mask(path: Path, masks: Sequence[Shape]) -> Any:
    """The masks on a session's frames; None if there is nothing to mask."""
    with Session(path) as session:
        if not (masks and session.captures):
            return None
        return _mask_for(session.capture(session.captures[0].index), masks)


def _mask_for(capture: Capture, masks: Sequence[Shape]) -> Any:
    taken = capture.v or capture.u
    if taken is None:
        raise InputError(f"Capture {capture.index} holds no frames. Choose another.")
    return pixels_to_use(masks, taken.frames.shape, capture.pixel_size)


def file_recipe(path: Path) -> Recipe:
    """A maps file. Its strains are as they were saved, so of the settings only masks count."""
    maps = fringe.load_maps(path)
    return lambda settings: _masked(maps, settings.masks) if settings.masks else maps


def _masked(maps: "fringe.Maps", masks: Sequence[Shape]) -> "fringe.Maps":
    from fringe.zones import Zone

    valid = maps.valid.copy()
    for mask in masks:
        with suppress(fringe.FringeError):  # it was drawn on another map, and is off this one
            valid &= ~Zone(mask.name, mask.points).mask(maps)
    return maps.masked(valid)


@dataclass(frozen=True)
class LooseImages:
    """The `frames` of u, v, ref_u and ref_v, each (frames, rows, columns), and their maps."""

    frames: Mapping[str, Any]
    recipe: Recipe

    def camera_picture(self) -> Any:
        """The mean of the frames on whose pixels the maps lie, (rows, columns)."""
        name = next(name for name in ("ref_v", "ref_u", "v", "u") if name in self.frames)
        return self.frames[name].mean(axis=0, dtype=np.float32)


def read_images(
    files: Mapping[str, Sequence[Path]],
    *,
    pixel_size: float,
    grating: float = 1200,
    step: float | None = None,
) -> LooseImages:
    """Read loose images. `files` has those of u, v, ref_u and ref_v; any may be empty.

    `pixel_size` is in mm and `grating` in lines a mm. `step` is the phase step in degrees; by
    default it is estimated.
    """
    from fringe.images import frame_files

    frames: dict[str, Any] = {
        name: fringe.read_frames(frame_files(paths)) for name, paths in files.items() if paths
    }
    if not frames.keys() & {"u", "v"}:
        raise InputError("Choose the loaded images of the U path, of the V path, or of both.")
    size = next(iter(frames.values())).shape

    def recipe(settings: MapSettings) -> "fringe.Maps":
        return fringe.strain_maps(
            **frames,
            pixel_size=pixel_size,
            grating=grating,
            window=settings.window or max(DEFAULT_WINDOW, 3 * pixel_size),
            steps=step or "auto",
            measure=settings.measure,
            mask=pixels_to_use(settings.masks, size, pixel_size),
        )

    return LooseImages(frames, recipe)


def colour_scale(picture: Picture, quantity: str = "") -> ColourScale:
    """Colours that span the values, diverging about zero where these have both signs."""
    from fringe.pictures import HALF_TURNS, colour_limits

    if half_turn := HALF_TURNS.get(quantity):
        return ColourScale(-half_turn, half_turn, "twilight")
    step = math.ceil(max(picture.values.shape) / 200)
    low, high = colour_limits(picture.values[::step, ::step], False)
    reach = max(-low, high)
    if not picture.signed or min(-low, high) < _ONE_SIDED * reach:
        return ColourScale(low, high, "viridis")
    if picture.unit == _MICROSTRAIN:
        reach = max(reach, _LEAST_STRAIN)
    return ColourScale(-reach, reach, "RdBu_r")


def typed_scale(fitted: ColourScale, low: float | None, high: float | None) -> ColourScale:
    """The scale with the ends that were typed, in the picture's unit; None keeps a fitted end.

    Raises InputError unless the low end is below the high one.
    """
    if low is None and high is None:
        return fitted
    low, high = fitted.low if low is None else low, fitted.high if high is None else high
    if not low < high:
        raise InputError(f"The colours must run upward, not from {show(low)} to {show(high)}.")
    if fitted.colours == "twilight":
        return ColourScale(low, high, fitted.colours)
    # White stands for zero, so only a range about zero may have it.
    return ColourScale(low, high, "RdBu_r" if math.isclose(low, -high) else "viridis")


def _gauge_text(maps: "fringe.Maps", span: Shape) -> str:
    read = maps.gauge(*span.points)
    doubt = f" ± {1e6 * read.uncertainty:.2g}" if math.isfinite(read.uncertainty) else ""
    opening = f"{1000 * read.extension:+.3g} µm in {read.length:.3g} mm"
    return f"{show(1e6 * read.strain)}{doubt} {_MICROSTRAIN}, {opening}"


def map_sheet(maps: "fringe.Maps", quantity: str, shapes: Sequence[Shape]) -> MapSheet:
    """One of `fringe.QUANTITIES`, with what each shape measures on it."""
    figures, curves = {}, []
    for shape in shapes:
        try:
            if shape.kind == "zero":
                maps, figures[shape.name] = maps.zeroed(shape.points[0]), "u = v = 0 here"
            elif shape.kind == "span":
                figures[shape.name] = _gauge_text(maps, shape)
        except fringe.FringeError as error:
            figures[shape.name] = f"not used: {error}"
    shown = fringe.QUANTITIES[quantity]
    values = np.multiply(maps.field(quantity), shown.scale, dtype=np.float32)
    picture = Picture(shown.label, maps.x, maps.y, values, shown.unit, shown.signed)
    for place, shape in enumerate(shapes):
        try:
            for region in regions([shape]):
                if hasattr(region, "profile"):
                    distance, along = region.profile(maps, values)
                    curves.append(Curve(shape.name, distance, along, series=place))
                    figures[shape.name] = f"{distance[-1]:.3g} mm long"
                else:
                    found = region.statistics(maps, values)
                    figures[shape.name] = (
                        f"{show(found.mean)} {shown.unit}, spread {found.deviation:.3g}"
                    )
        except fringe.FringeError:
            figures[shape.name] = "off the map"
    symbol = next((word for word in shown.label.split() if word[0] in "εγ"), shown.label)
    heading = labelled(
        symbol if shown.unit == _MICROSTRAIN and shown.signed else shown.label, shown.unit
    )
    profiles = Plot("Profile", "Distance (mm)", heading, curves)
    return MapSheet(maps, picture, colour_scale(picture, quantity), figures, profiles)


def extremes_text(picture: Picture) -> str:
    """The colours stop short of a few wild pixels; this says how far those go."""
    low, high = (pick.reduce(picture.values, axis=None) for pick in (np.fmin, np.fmax))
    return f"from {show(low)} to {show(high)} {picture.unit}" if np.isfinite(low) else ""


def value_at(picture: Picture, x: float, y: float) -> float | None:
    """That of the nearest pixel: NaN if it is masked, None beyond the map."""
    column, row = (
        round((at - axis[0]) / (axis[-1] - axis[0]) * (len(axis) - 1))
        for at, axis in ((x, picture.x), (y, picture.y))
    )
    inside = 0 <= row < len(picture.y) and 0 <= column < len(picture.x)
    return float(picture.values[row, column]) if inside else None
