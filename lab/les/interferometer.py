"""One optical path: its calibration, its stepped frames, and its mirrors' re-tilting."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, product
from typing import Any

import numpy as np

from drivers.errors import DeviceError
from drivers.les import Head
from lab.les.glance import Array, Glance, even_step
from lab.les.mirrors import Mirrors

# In fringes a pixel:
DENSEST = 0.2
PROBE = 0.12  # the first move of a drive, whose gain may be wrong by a factor of three
SWING = 0.33  # of the calibrating moves, along x and y at once
SEARCH_STEP = 0.55

RESTING_FRINGES = 4.0, 3.0  # across and up the view; steps can be estimated only from fringes
LARGEST_JUMP = 0.05  # strain between two captures, within which the search looks
SOUND, FADED, USABLE = 0.6, 0.56, 0.25  # shares of the best contrast


class Interferometer:
    """The path must be selected before any of this is used. Tilts are in fringes/mm."""

    mirrors: Mirrors

    def __init__(self, head: Head, path: str, steps: int, note: Callable[[str], None]) -> None:
        self.path = path
        self.name = f"Path {path.upper()}"
        self.piezo_per_fringe = head.piezo_per_fringe * (-1 if head.paths[path].reversed else 1)
        self.best_contrast = 0.0
        self.in_place = False  # whether the drives are known to be where `mirrors` says
        self._head = head
        self._steps = steps
        self._note = note
        self._resting = np.divide(RESTING_FRINGES, head.size)

    def state(self) -> dict[str, Any]:
        return {
            "piezo_per_fringe": self.piezo_per_fringe,
            "best_contrast": self.best_contrast,
            "mirrors": self.mirrors.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.piezo_per_fringe = state["piezo_per_fringe"]
        self.best_contrast = state["best_contrast"]
        self.mirrors = Mirrors.from_state(state["mirrors"])
        self.in_place = False

    def look(self, steps: int | None = None) -> Glance:
        steps = steps or self._steps
        offsets = (np.arange(steps) / steps - 0.5) * self.piezo_per_fringe
        return Glance(self._head.stepped_frames(offsets.tolist()), 2**self._head.bits - 1)

    def glance(self) -> Glance:
        return self.look(3)

    def calibrate_piezo(self) -> None:
        offsets = np.arange(-4, 5) / 4 * self.piezo_per_fringe
        step = even_step(self._head.stepped_frames(offsets.tolist()))
        if math.isnan(step):
            raise DeviceError(
                f"{self.name} shows no fringes that follow the piezo. Check the grating, the "
                f"piezo, and les.{self.path}.aligned in the rig file."
            )
        if not 0.125 < step < 0.375:
            raise DeviceError(
                f"{self.name}: a piezo step meant to be 90° was {360 * step:.0f}°. Correct "
                "les.piezo.travel_per_fringe in the rig file, and check that the rig is still."
            )
        self.piezo_per_fringe *= 0.25 / step
        self._note(f"{self.name}: the piezo moves {abs(self.piezo_per_fringe):.4f} µm a fringe.")

    def calibrate_mirrors(self) -> None:
        """Measure what the drives do, on a specimen at rest, and leave a few fringes in view."""
        home, first = np.array(self._head.paths[self.path].aligned), self.glance()
        pixel = self._head.pixel_size
        positions, tilts = [home], [np.zeros(2)]

        def visit(position: Array, expected: Array | None) -> None:
            self._head.move_mirrors(self.path, position.tolist())
            look = self.glance()
            guess = look.slope - first.slope if expected is None else expected * pixel
            if (slope := look.slope_since(first, guess)) is None:
                raise DeviceError(
                    f"{self.name} lost its fringes while its mirrors were calibrated. Check that "
                    f"the rig is still, and les.{self.path}.aligned and les.stages.travel_per_tilt."
                )
            positions.append(position)
            tilts.append(slope / pixel)

        probe = PROBE / pixel / self._head.mirror_gain
        for drive in np.eye(2):
            onward, back = (self._within_travel(home + way * probe * drive) for way in (1, -1))
            visit(onward if (onward - home) @ drive >= (home - back) @ drive else back, None)
        if abs(np.linalg.det(tilts[1:])) < 0.02 * (PROBE / pixel) ** 2:
            raise DeviceError(
                f"{self.name}: its two drives do not tilt the fringes in two directions. Check "
                f"les.{self.path}.drives and les.stages.travel_per_tilt in the rig file."
            )
        swings = [SWING * np.array(corner) for corner in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
        for slope in (*swings, self._resting):
            rough = Mirrors.fitted(np.array(positions), np.array(tilts))
            position = self._within_travel(
                rough.position_for((slope - first.slope) / pixel - rough.tilt)
            )
            visit(position, rough.tilt + rough.expected_change(position))
        self.mirrors = Mirrors.fitted(np.array(positions), np.array(tilts))
        self.best_contrast, self.in_place = first.contrast, True

    def put_in_place(self) -> None:
        """After a restart or a failed move, bring the drives back to where they should be."""
        if not self.in_place:
            found = self._head.mirror_position(self.path)
            if np.allclose(found, self.mirrors.position, rtol=0, atol=2e-6):
                self.in_place = True
            else:
                self._go(self.mirrors.position)

    def resolve(self, look: Glance) -> Glance:
        """Return `look` if its fringes will do; otherwise re-tilt, and return a new one."""
        self.best_contrast = max(self.best_contrast, look.contrast)
        if self._is_sound(look) and self._remedy(look) is None and self._unfold(look) is None:
            return look
        before, found = self.mirrors, look
        if not self._is_sound(look):
            found = self._search(look)
        if (shift := self._unfold(found)) is not None:
            position, poorest = self.mirrors.position, found.poorest_contrast
            self._go(self.mirrors.position_for(shift / self._head.pixel_size))
            if (found := self.look()).poorest_contrast < poorest:  # it was a poor grating
                self._go(position)
                found = self.look()
        for _ in range(3):
            if (shift := self._remedy(found)) is None:
                break
            self._go(self.mirrors.position_for(shift / self._head.pixel_size))
            found = self.look()
        if len(found.frames) != self._steps:
            found = self.look()
        self._measure_move(before, look, found)
        return found

    def tilt_to(self, position: Array, look: Glance) -> Glance:
        """Move the drives there from where `look` was just taken, and keep count of the tilt."""
        before = self.mirrors
        self._go(position)
        found = self.look()
        self._measure_move(before, look, found)
        return found

    def can_reach(self, position: Array) -> bool:
        return bool(np.allclose(self._within_travel(position), position, rtol=0, atol=1e-6))

    def _within_travel(self, position: Array) -> Array:
        limits = [self._head.drive_limits[drive] for drive in self._head.paths[self.path].drives]
        return np.round(np.clip(position, *np.transpose(limits)), 6)

    def _go(self, position: Array) -> None:
        # Booked first, so that the count is right even if the move is interrupted.
        position = self._within_travel(position)
        self.mirrors, self.in_place = self.mirrors.moved_unseen(position), False
        self._head.move_mirrors(self.path, position.tolist())
        self.in_place = True

    def _measure_move(self, before: Mirrors, old: Glance, new: Glance) -> None:
        position, pixel = self.mirrors.position, self._head.pixel_size
        slope = new.slope_since(old, before.expected_change(position) * pixel)
        if slope is not None and before.is_credible(position, slope / pixel):
            self.mirrors = before.moved_by(position, slope / pixel)
            return
        self.mirrors = before.moved_unseen(position)
        doubt = 1e6 * math.sqrt(self.mirrors.variance) / (2 * self._head.grating)
        self._note(
            f"{self.name}: a re-tilt could not be measured from the fringes, which were too dense "
            f"or moving. The mirror drives give it to about {doubt:.0f} microstrain."
        )

    def _is_sound(self, look: Glance) -> bool:
        """Aliased fringes can look coarse, but never keep their contrast."""
        return look.shows_fringes and look.contrast >= SOUND * self.best_contrast

    def _remedy(self, look: Glance) -> Array | None:
        """The slope to add, if the fringes are too dense and the mirrors can help."""
        if not look.shows_fringes or (densest := look.densest()) <= DENSEST:
            return None
        pixel = self._head.pixel_size
        wanted = self.mirrors.position_for((self._resting - look.middle_slope()) / pixel)
        shift = self.mirrors.expected_change(self._within_travel(wanted)) * pixel
        return shift if look.densest(shift) < 0.85 * densest else None

    def _unfold(self, look: Glance) -> Array | None:
        """The slope to add, if one zone seems to be aliased while the rest is not."""
        faded = FADED * self.best_contrast
        if not look.shows_fringes:
            return None
        middles = [look.tightest_middle()]
        if look.poorest_contrast <= faded:
            middles.insert(0, look.middle_slope(faded=faded))
        for middle in middles:
            if min(np.hypot(*(middle - look.middle_slope())), np.hypot(*middle)) > 0.1:
                return self._resting - middle
        return None

    def _search(self, look: Glance) -> Glance:
        """Tilt until the contrast comes back, and stay where it is best."""
        start, pixel = self.mirrors, self._head.pixel_size
        best_contrast, best_position = look.contrast, start.position
        for shifts in (self._aliases(look), chain(self._load_line(start.tilt), self._lattice())):
            for shift in shifts:
                if self.can_reach(position := start.position_for(shift / pixel)):
                    self._go(position)
                    if self._is_sound(found := self.glance()):
                        return found
                    if found.contrast > best_contrast:
                        best_contrast, best_position = found.contrast, position
            if best_contrast >= USABLE * self.best_contrast:
                self._go(best_position)
                self._note(f"{self.name}: the contrast has fallen to {best_contrast:.0%}.")
                self.best_contrast = best_contrast
                return self.look()
        self._go(start.position)
        raise DeviceError(
            f"{self.name} shows no fringes at any tilt of its mirrors within {LARGEST_JUMP:.0%} "
            "strain of the last. Check that the grating is whole and the specimen at rest."
        )

    def _aliases(self, look: Glance) -> list[Array]:
        """Shifts that would cancel each slope that these fringes may really have."""
        if not look.shows_fringes:
            return []
        slopes = [look.slope + whole for whole in product((-1, 0, 1), repeat=2)]
        slopes.sort(key=np.linalg.norm)
        return [self._resting - slope for slope in slopes if np.linalg.norm(slope) < 1]

    def _search_steps(self) -> int:
        return int(LARGEST_JUMP * 2 * self._head.grating * self._head.pixel_size / SEARCH_STEP) + 2

    def _load_line(self, tilt: Array) -> Iterator[Array]:
        """Shifts for less or more of the same strain, which is what a load cycle mostly brings."""
        if (size := np.hypot(*tilt)) * self._head.pixel_size > DENSEST:
            for count, way in product(range(1, self._search_steps() + 1), (-1, 1)):
                yield way * count * SEARCH_STEP * tilt / size

    def _lattice(self) -> Iterator[Array]:
        """Shifts outward from here, half as far for shear as for stretch."""
        reach = self._search_steps()
        span = range(-reach, reach + 1)
        for distance, along, across in sorted(
            (math.hypot(along, 2 * across), along, across) for along in span for across in span
        ):
            if 0 < distance <= reach:
                yield SEARCH_STEP * np.array(
                    (along, across) if self.path == "u" else (across, along)
                )
