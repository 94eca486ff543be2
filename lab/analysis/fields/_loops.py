"""A zone's loop of nominal stress against local strain, and its cyclic curve from a step test."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fringe.maps import Array
from lab.analysis import Curve, Plot, Result, ResultTable
from lab.errors import InputError
from lab.fatigue import fit_ramberg_osgood, measure_loops

LEAST_PLASTIC_STRAIN = 2e-5  # a smaller amplitude is mostly noise, and would tilt a log-log fit
_CLEAR_OF_NOISE = 3.0  # uncertainties of the zone's strain
_LEAST_SPAN = 2.0
_LARGEST_EXPONENT = 0.6
_LEAST_R_SQUARED = 0.8
_SAME_LEVEL = 0.012


def local_loop(strain: Array, stress: Array, modulus: float | None) -> dict[str, float]:
    """Plastic strain is half the loop's width at its mean stress, which needs no modulus.

    Without a capture near that stress on each branch, it is what `modulus` leaves of the strain.
    """
    loop = measure_loops(strain, stress, modulus=modulus)
    amplitude, mean = float(loop.stress_range[0]) / 2, float(loop.stress_mean[0])
    rising = np.roll(stress, -1) > np.roll(stress, 1)
    middle = np.abs(stress - mean) < 0.2 * amplitude
    plastic = math.nan
    if len(stress) > 3 and (middle & rising).any() and (middle & ~rising).any():
        plastic = float(loop.width[0]) / 2
    elif modulus:
        plastic = float(loop.plastic_strain_range[0]) / 2
    return {
        "stress_amplitude": amplitude,
        "stress_mean": mean,
        "strain_amplitude": float(loop.strain_range[0]) / 2,
        "strain_mean": float(loop.strain_mean[0]),
        "plastic_strain_amplitude": plastic,
        "energy": float(loop.energy[0]),
    }


def _levels(loops: Sequence[Mapping[str, Any]]) -> Array:
    """Stress and plastic strain amplitudes of the last loop at each level, where it yielded."""
    last: list[Mapping[str, Any]] = []
    for loop in reversed(loops):
        stress = loop["stress_amplitude"]
        if all(abs(stress - other["stress_amplitude"]) > _SAME_LEVEL * stress for other in last):
            last.append(loop)
    yielded = [
        (loop["stress_amplitude"], loop["plastic_strain_amplitude"])
        for loop in last
        if loop["plastic_strain_amplitude"]
        > np.fmax(LEAST_PLASTIC_STRAIN, _CLEAR_OF_NOISE * loop["strain_uncertainty"])
    ]
    return np.array(sorted(yielded)).reshape(-1, 2)


def _cyclic_fit(stress: Array, plastic: Array) -> Any:
    fit = fit_ramberg_osgood(stress, plastic)
    if plastic.max() < _LEAST_SPAN * plastic.min():
        raise InputError(f"Its plastic strains span less than a factor of {_LEAST_SPAN:g}.")
    if not (0 < fit.exponent < _LARGEST_EXPONENT and fit.r_squared > _LEAST_R_SQUARED):
        raise InputError("Its plastic strain does not rise with stress as a metal's does.")
    return fit


def add_cyclic_curves(result: Result, loops: Sequence[Mapping[str, Any]]) -> None:
    """K' and n' of each zone that yielded at three or more levels of stress."""
    rows, curves = [], []
    for colour, name in enumerate(dict.fromkeys(loop["zone"] for loop in loops)):
        stress, plastic = _levels([loop for loop in loops if loop["zone"] == name]).T
        if len(stress) < 3:
            continue
        try:
            fit = _cyclic_fit(stress, plastic)
        except InputError as error:
            result.warnings.append(f"No cyclic curve for {name}. {error}")
            continue
        rows.append(
            {
                "zone": name,
                "cyclic_coefficient": fit.coefficient,
                "cyclic_exponent": fit.exponent,
                "r_squared": fit.r_squared,
                "levels": len(stress),
            }
        )
        along = np.linspace(stress[0], stress[-1], 40)
        curves.append(Curve(name, plastic, stress, "points", colour))
        curves.append(Curve("", fit.plastic_strain(along), along, "line", colour))
    if not rows:
        result.notes.append(
            "A cyclic curve needs plastic strain at three or more stress levels, clear of the "
            "noise and with the other axis unloaded."
        )
        return
    units = {"cyclic_coefficient": "MPa"}
    result.tables.insert(0, ResultTable.of_rows("cyclic_curves", "K' and n'", rows, units))
    axes = "plastic strain amplitude", "stress amplitude (MPa)"
    result.plots.insert(0, Plot("Cyclic curve of each zone", *axes, curves, log_x=True))
    result.notes.append(
        "K' and n' regress log nominal stress on log plastic strain, over the last captured cycle "
        f"at each level whose plastic strain amplitude exceeds {LEAST_PLASTIC_STRAIN:g} and "
        "three uncertainties."
    )
