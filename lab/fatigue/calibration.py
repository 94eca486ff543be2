"""A material's constants from its own fatigue tests, with each assumption marked."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, get_args

import numpy as np

from lab.errors import InputError
from lab.fatigue import materials
from lab.fatigue.arrays import Array, require_choice, require_positive
from lab.fatigue.criteria import ROOT3
from lab.fatigue.curve_fitting import (
    USUAL_EXPONENT,
    Expectation,
    fit_held_curve,
    like_curve,
    usual_curve,
)
from lab.fatigue.cyclic_curve import fit_ramberg_osgood
from lab.fatigue.ellipse import OUT_OF_PHASE_FACTOR, EllipseMethod, walker_exponent
from lab.fatigue.materials import AXIAL, AXIS_KEYS, KNEE_CYCLES, TORSION, AxisKeys, Constants
from lab.fatigue.paths import Control, LoadPath
from lab.fatigue.plausibility import check_constants, doubt_slope
from lab.fatigue.strain_life import StrainLife
from lab.fatigue.two_axis import extra_hardening
from lab.fatigue.woehler import WoehlerFit, fit_woehler

_NAMES = ("axial", "torsion")
_WEIGHTS = ((1, 0), (0, 1))
_NO_MEAN = 0.05  # of the amplitude
_YIELDS = 1e-4  # the least plastic strain amplitude that tells of the plastic line
_HIGH_CYCLE = 5e4  # shorter tests say little of the fatigue limit
GIVEN_KEYS = ("name", "youngs_modulus", "poisson", "yield_strength", "tensile_strength")


@dataclass(frozen=True)
class LifeTest:
    """One specimen's `cycles`, with its half-life `stress` path in MPa, its `strain` path, or both.

    `control` says which of the two was imposed.
    """

    cycles: float
    stress: LoadPath | None = None
    strain: LoadPath | None = None
    control: Control = "load"
    runout: bool = False
    name: str = ""

    def __post_init__(self) -> None:
        require_positive(cycles=self.cycles)
        require_choice("control", self.control, get_args(Control))
        if (self.strain if self.control == "strain" else self.stress) is None:
            needed = "strain" if self.control == "strain" else "stress"
            raise InputError(f"A test under {self.control} control needs its {needed}.")

    @property
    def path(self) -> LoadPath:
        """The path that was imposed."""
        path = self.strain if self.control == "strain" else self.stress
        assert path is not None
        return path

    @property
    def axis(self) -> int | None:
        """0 for a test in tension alone, 1 for one in torsion alone, and None for the rest."""
        loads = [np.abs(self.path.swing(*weights)) for weights in _WEIGHTS]
        for axis in (0, 1):
            if loads[axis][0] and loads[1 - axis].max() <= 0.02 * loads[axis][0]:
                return axis
        return None

    def has_mean(self, axis: int) -> bool:
        """Whether the imposed signal of that axis has a mean worth the name."""
        amplitude, mean = self.path.swing(*_WEIGHTS[axis])
        return bool(abs(mean) > _NO_MEAN * amplitude)


@dataclass
class Calibration:
    """`constants` has a program's material keys, in MPa. `assumed` says why each one is assumed."""

    constants: dict[str, Any]
    assumed: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def put(self, keys: Sequence[str], values: Sequence[float], assumed: str = "") -> None:
        """Set `keys` to `values`; `assumed` is the reason if they were not measured."""
        for key, value in zip(keys, values, strict=True):
            self.constants[key] = float(value)
            self.assumed.pop(key, None)
            if assumed:
                self.assumed[key] = assumed


def calibrate(tests: Sequence[LifeTest], known: Constants) -> Calibration:
    """Fit a material to `tests`. `known` may give its name, moduli and strengths, in MPa.

    The curves, limits and mean-stress sensitivities come from tests on one axis. Tests out of
    phase, if there are any, give only the extra hardening and the out-of-phase factor.
    """
    found = Calibration({key: known[key] for key in GIVEN_KEYS if known.get(key) is not None})
    check_constants(found.constants)
    if any(test.control == "strain" for test in tests) and not known.get("youngs_modulus"):
        raise InputError("Calibration from strains needs `youngs_modulus`.")
    by_axis = [[test for test in tests if test.axis == axis] for axis in (0, 1)]
    failures = [sum(not test.runout for test in own) for own in by_axis]
    if max(failures) < 2:
        raise InputError(
            "Calibration needs two failures or more in tension alone or in torsion alone, and "
            f"there are {failures[0]} and {failures[1]}."
        )
    if "poisson" not in found.constants:
        found.put(["poisson"], [0.3], "a usual value")
    _assume_sensitivities(found)
    data = [_reversed(found, axis, own) for axis, own in enumerate(by_axis)]
    # One axis must show a curve by itself. The other may lean on it.
    lacks = [_lack_of_trend(name, own) for name, own in zip(_NAMES, data, strict=True)]
    if all(lacks):
        raise InputError(lacks[failures[1] > failures[0]])
    other = None
    for axis in (1, 0) if lacks[0] else (0, 1):
        if lacks[axis] and failures[axis] > 1:
            found.warnings.append(f"{lacks[axis]} That curve leans on the other axis's.")
        other = _fit_axis(found, axis, data[axis], other)
    _order_limits(found)
    found.warnings += _doubts(found.constants, data)
    for axis, own in enumerate(by_axis):
        _fit_sensitivity(found, axis, own)
    _fit_out_of_phase(found, [test for test in tests if _is_out_of_phase(test)])
    return found


def _assume_sensitivities(found: Calibration) -> None:
    """Rising with the tensile strength, faster in light alloys, up to Smith-Watson-Topper's."""
    strength = found.constants.get("tensile_strength")
    if strength is None:
        axial, why = 0.3, "a usual value"
    else:
        light = found.constants.get("youngs_modulus", 2e5) < 1e5
        axial = 1e-3 * strength - 0.04 if light else 0.35e-3 * strength - 0.1
        axial, why = min(max(axial, 0.1), math.sqrt(2) - 1), "from the tensile strength"
    found.put([AXIAL.sensitivity], [axial], why)
    found.put([TORSION.sensitivity], [axial / 3], "a third of the axial one")


@dataclass(frozen=True)
class _Amplitudes:
    """One axis's tests as fully reversed amplitudes, NaN where not known."""

    tests: list[LifeTest]
    stress: Array
    strain: Array
    cycles: Array
    runout: Any


def _reversed(found: Calibration, axis: int, tests: list[LifeTest]) -> _Amplitudes:
    """Tests with a mean shape the curves only where the fully reversed ones cannot."""
    weights, keys = _WEIGHTS[axis], AXIS_KEYS[axis]
    plain = [test for test in tests if not test.has_mean(axis)]
    levels = [test.path.swing(*weights)[0] for test in plain if not test.runout]
    if len(plain) == len(tests) or (levels and max(levels) > 1.03 * min(levels)):
        tests = plain
    else:
        found.warnings.append(
            f"Too few {_NAMES[axis]} tests are fully reversed, so the curve at R = -1 rests on the "
            "assumed mean-stress sensitivity."
        )
    power = walker_exponent(found.constants[keys.sensitivity])
    rows = []
    for test in tests:
        stress, mean = test.stress.swing(*weights) if test.stress else (math.nan, 0.0)
        strain = test.strain.swing(*weights)[0] if test.strain else math.nan
        if test.control == "load" and test.has_mean(axis):
            stress *= (1 + (abs(mean) if axis else max(mean, 0)) / stress) ** power
            strain = math.nan
        rows.append((stress or math.nan, strain or math.nan, test.cycles))
    stress, strain, cycles = np.array(rows, dtype=float).reshape(-1, 3).T
    return _Amplitudes(tests, stress, strain, cycles, np.array([t.runout for t in tests], bool))


def _expected(found: Calibration, axis: int, other: StrainLife | None) -> Expectation:
    """From the other axis's curve if it has been fitted, and else from the tensile strength."""
    strength, moduli = found.constants.get("tensile_strength"), _moduli(found)
    if other is None:
        usual = usual_curve(moduli[0], strength)
        shift = np.log10([moduli[0] / moduli[1] / ROOT3, 1, ROOT3, 1]) * axis
        return replace(usual, values=usual.values + shift)
    scale = ROOT3 if axis else 1 / ROOT3
    return like_curve(
        replace(
            other,
            strength_coefficient=other.strength_coefficient / scale,
            ductility_coefficient=other.ductility_coefficient * scale,
            modulus=moduli[axis],
        )
    )


def _moduli(found: Calibration) -> tuple[float, float]:
    return materials.moduli_of({"youngs_modulus": 2e5} | found.constants)


def _fit_axis(
    found: Calibration, axis: int, data: _Amplitudes, other: StrainLife | None
) -> StrainLife:
    keys, name, modulus = AXIS_KEYS[axis], _NAMES[axis], _moduli(found)[axis]
    if "youngs_modulus" not in found.constants:
        data.strain[:] = math.nan
    stressed, failed = ~np.isnan(data.stress), ~data.runout
    woehler = _woehler(found, name, data)
    line = woehler.line if woehler else None
    fit = partial(fit_held_curve, modulus=modulus, expected=_expected(found, axis, other))
    elastic = (float(line.stress(0.5)), line.exponent) if line else None
    if not line and failed.any() and stressed[failed].all():
        # Measured stresses fix the elastic line better than any share of the strains.
        held, _ = fit(data.stress, np.full(len(failed), np.nan), data.cycles, data.runout)
        elastic = held.strength_coefficient, held.strength_exponent
    curve, odd = fit(data.stress, data.strain, data.cycles, data.runout, elastic_line=elastic)
    strained = failed & ~np.isnan(data.strain)
    _check_strains(name, data, strained, modulus, found.constants)
    if odd.sum() > max(failed.sum() / 2, 2):
        raise InputError(
            f"{odd.sum()} of the {failed.sum()} {name} failures lie over a factor of 5 in life "
            "from any metal's curve. Check the units and the modulus, and that they are alike."
        )
    found.warnings += [
        f"{test.name or 'One test'} lies over a factor of 5 in life from the {name} curve. "
        "It counts for little or nothing; check its amplitude and its life."
        for test, stray in zip(data.tests, odd, strict=True)
        if stray
    ]

    if not failed.any():
        why = f"from the other axis by von Mises, as no {name} test failed"
    elif line:
        why = (
            "" if not any(test.has_mean(axis) for test in data.tests) else "from tests with a mean"
        )
    elif (stressed & failed).any():
        why = "its slope is held to a usual one, as the stresses do not fix it"
    else:
        why = "the elastic share of the fitted strain, as no stresses were given"
    found.put(keys.strength, [curve.strength_coefficient, curve.strength_exponent], why)

    plastic = data.strain - np.where(stressed, data.stress, curve.stress(data.cycles)) / modulus
    yielded = strained & (plastic >= _YIELDS)
    by_strain = any(test.control == "strain" for test in data.tests)
    borrowed = materials.has(found.constants, AXIS_KEYS[1 - axis].ductility)
    if yielded.any() or by_strain or borrowed:
        why = "" if yielded.sum() >= 2 else f"mostly a usual curve, as few {name} tests yielded"
        found.put(keys.ductility, [curve.ductility_coefficient, curve.ductility_exponent], why)
        measured = stressed & (plastic >= _YIELDS / 2)
        _fit_cyclic_curve(found, keys, curve, data.stress[measured], plastic[measured])
    _put_limit(found, keys, curve, woehler, data)
    return curve


def _woehler(found: Calibration, name: str, data: _Amplitudes) -> WoehlerFit | None:
    """The S-N curve, if the stresses give a believable one."""
    at = ~np.isnan(data.stress)
    try:
        fit = fit_woehler(data.stress[at], data.cycles[at], data.runout[at])
    except InputError:
        return None
    if fit.line and (doubt := doubt_slope(fit.line.slope)):
        found.warnings.append(f"The {name} S-N line was not used as fitted. {doubt}")
        return replace(fit, line=None)
    if fit.line and fit.line.slope_interval(level=0.8)[0] <= 0:
        found.warnings.append(f"The {name} tests are too few or scattered to fix a slope.")
        return replace(fit, line=None)
    return fit


def _lack_of_trend(name: str, data: _Amplitudes) -> str:
    """A curve held only by what is usual would hide tests that make no sense."""
    sizes = max((data.strain, data.stress), key=lambda own: np.isfinite(own[~data.runout]).sum())
    at = ~data.runout & np.isfinite(sizes)
    load, life = np.log10(sizes[at]), np.log10(data.cycles[at])
    if len(load) < 2 or np.ptp(load) < 0.01:
        return f"The {name} tests lack failures at two amplitudes or more."
    gaps = np.subtract.outer(load, load) * np.subtract.outer(life, life)
    if (gaps < 0).sum() <= 1.5 * (gaps > 0).sum():
        return (
            f"In the {name} tests life does not fall as the amplitude rises. Check the columns, "
            "and that the tests are of one material."
        )
    return ""


def _check_strains(
    name: str, data: _Amplitudes, strained: Any, modulus: float, known: Constants
) -> None:
    elastic = data.stress / modulus
    with np.errstate(invalid="ignore"):
        stiff = strained & (elastic > 1.3 * data.strain)
    if stiff.sum() > strained.sum() / 2:
        raise InputError(
            f"In the {name} tests stress over strain is well above the modulus, {modulus:,.0f} "
            "MPa. Check youngs_modulus and the unit of strain."
        )
    strength = known.get("tensile_strength")
    loads = data.stress[~np.isnan(data.stress)]
    if strength and len(loads) and np.median(loads) > 1.5 * strength:
        raise InputError(
            f"The {name} stresses are well above tensile_strength, {strength:g} MPa. Check both."
        )
    # Even the most ductile metal is spent within some hundreds of cycles at 5 % strain.
    lasting = strained & (data.strain > 0.05) & (data.cycles > 2000)
    if lasting.sum() > strained.sum() / 2:
        raise InputError(
            f"No metal lasts as long as the {name} tests did at such strains. If they are in per "
            "cent, say so in the header: eps_a (%)."
        )


def _fit_cyclic_curve(
    found: Calibration, keys: AxisKeys, curve: StrainLife, stress: Array, plastic: Array
) -> None:
    with suppress(InputError):
        fit = fit_ramberg_osgood(stress, plastic)
        if np.ptp(np.log(plastic)) > 0.5 and 0.02 < fit.exponent < 0.6:
            found.put(keys.cyclic, [fit.coefficient, fit.exponent])
            return
    exponent = min(curve.strength_exponent / curve.ductility_exponent, 0.6)
    coefficient = curve.strength_coefficient / curve.ductility_coefficient**exponent
    found.put(keys.cyclic, [coefficient, exponent], "from the strain-life curve's two lines")


def _put_limit(
    found: Calibration,
    keys: AxisKeys,
    curve: StrainLife,
    woehler: WoehlerFit | None,
    data: _Amplitudes,
) -> None:
    if woehler and woehler.limit:
        shifted = any(test.has_mean(AXIS_KEYS.index(keys)) for test in data.tests)
        found.put([keys.limit], [woehler.limit.median], "from tests with a mean" if shifted else "")
        return
    other = AXIS_KEYS[keys is AXIAL].limit
    if not data.tests and other in found.constants:
        ratio = 1 / ROOT3 if keys is TORSION else ROOT3
        found.put([keys.limit], [ratio * found.constants[other]], "from the other axis's limit")
        return
    cycles = max(KNEE_CYCLES, 2 * data.cycles[~data.runout].max(initial=0))
    limit, longest = curve.stress(cycles), data.cycles.max()
    why = f"the curve's stress at {cycles:.2g} cycles, as the tests show no limit"
    if longest < _HIGH_CYCLE:
        found.warnings.append(
            f"No {_NAMES[keys is TORSION]} test passed {longest:,.0f} cycles. Much longer lives "
            "and the fatigue limit are extrapolated, and may be far too high; add longer tests."
        )
        # Stress hardly falls with life while the metal yields, so that slope must not be extended.
        if (usual := curve.stress(longest) * (cycles / longest) ** USUAL_EXPONENT) < limit:
            limit, why = usual, "a usual slope beyond the longest test, which is short"
    # No limit may be assumed above a stress at which a specimen failed.
    lowest = np.fmin.reduce(data.stress[~data.runout], initial=math.inf)
    found.put([keys.limit], [min(limit, 0.97 * lowest)], why)


def _order_limits(found: Calibration) -> None:
    """No material's torsion limit passes its axial one, nor that its tensile strength."""
    constants = found.constants
    for low, high in ((AXIAL.limit, "tensile_strength"), (TORSION.limit, AXIAL.limit)):
        if constants[low] > constants.get(high, math.inf):
            if low not in found.assumed and high not in found.assumed:
                raise InputError(
                    f"The tests give {low} = {constants[low]:.0f} MPa, above {high} = "
                    f"{constants[high]:.0f} MPa, which cannot be. Check the columns and units."
                )
            found.warnings.append(f"The curves put {low} above {high}. Check the tests.")
            found.put([low], [constants[high]], f"held down to {high}")


def _doubts(constants: Constants, data: Sequence[_Amplitudes]) -> list[str]:
    """Tests in a wrong unit still give a smooth curve, but not one that suits the strength."""
    strength, doubts = constants.get("tensile_strength"), []
    if not strength:
        return []
    if not 0.1 < (share := constants[AXIAL.limit] / strength) < 0.8:
        doubts.append(
            f"The axial fatigue limit comes to {100 * share:.0f} % of the tensile strength, where "
            "metals have about 20 to 65 %. Check the modulus, the strength and the tests' units."
        )
    for name, own, modulus in zip(_NAMES, data, materials.moduli_of(constants), strict=True):
        if ((own.cycles >= 1e5) & (own.strain > 2.5 * strength / modulus)).any():
            doubts.append(
                f"Some {name} tests lasted 100,000 cycles at strains that far pass the tensile "
                "strength over the modulus, as metals do not. Check both, and the unit of strain."
            )
    return doubts


def _best(
    found: Calibration,
    key: str,
    tests: Sequence[LifeTest],
    bounds: tuple[float, float],
    held: Callable[[float], float] = lambda value: 0.0,
) -> float:
    """The value of one constant with which the default method best gives the tests' lives."""
    from scipy.optimize import minimize_scalar

    def cost(value: float) -> float:
        method = EllipseMethod(found.constants | {key: value})
        lives = np.array([method.life(test.path, test.control).cycles for test in tests])
        z = np.log10(np.minimum(lives, 1e20) / [test.cycles for test in tests]) / 0.2
        return float(5 * np.log1p(z * z / 4).sum() + held(value) ** 2)

    grid = np.linspace(*bounds, 7)
    at = int(np.argmin([cost(value) for value in grid]))
    near = grid[max(at - 1, 0)], grid[min(at + 1, 6)]
    return float(minimize_scalar(cost, bounds=near, options={"xatol": 1e-3}).x)


def _fit_sensitivity(found: Calibration, axis: int, tests: list[LifeTest]) -> None:
    """From load-controlled tests with a mean. Under strain control the mean stress relaxes."""
    keys = AXIS_KEYS[axis]
    shifted = [
        test
        for test in tests
        if test.control == "load" and not test.runout and test.has_mean(axis)
        if axis or test.path.swing(1, 0)[1] > 0
    ]
    if shifted and keys.strength[0] not in found.assumed:
        found.put([keys.sensitivity], [_best(found, keys.sensitivity, shifted, (0.0, 0.9))])
    elif axis:
        axial = found.constants[AXIAL.sensitivity]
        found.put([keys.sensitivity], [axial / 3], "a third of the axial one")


def _is_out_of_phase(test: LifeTest) -> bool:
    """Whether the path encloses over a quarter of what its amplitudes could."""
    normal, shear = (test.path.swing(*weights)[0] for weights in _WEIGHTS)
    return test.axis is None and test.path.area > 0.25 * np.pi * normal * shear > 0


def _fit_out_of_phase(found: Calibration, tests: list[LifeTest]) -> None:
    constants, key = found.constants, "nonproportional_hardening"
    measured = []
    if materials.has(constants, AXIAL.cyclic) and AXIAL.cyclic[0] not in found.assumed:
        for test in tests:
            if test.stress and test.strain:
                curve = materials.cyclic_curve_of(constants)
                poisson = constants["poisson"]
                measured.append(extra_hardening(test.strain, test.stress, curve, poisson=poisson))
    measured = [value for value in measured if not math.isnan(value)]
    if measured:
        found.put([key], [min(max(float(np.median(measured)), 0.0), 2.0)])
    else:
        ratio = materials.has(constants, ("tensile_strength", "yield_strength"))
        why = "from the tensile strength over the yield strength" if ratio else "a usual value"
        found.put([key], [materials.hardening_of(constants)], why)
    key, failed = "out_of_phase_factor", [test for test in tests if not test.runout]
    if failed:
        factor = _best(found, key, failed, (1.0, 2.2), lambda c: (c - OUT_OF_PHASE_FACTOR) / 0.2)
        found.put([key], [factor])
    else:
        found.put([key], [OUT_OF_PHASE_FACTOR], "the mean of seven materials")
