"""Tension-torsion cyclic plasticity of one material point.

Stress is the vector (σ, √3 τ) and plastic strain (ε, γ/√3), so that von Mises' surface is a circle.
Its centre is Chaboche's sum of back stresses. Each recovers in Abdel-Karim and Ohno's way: fully
on reaching its limit, which gives Masing loops with memory, and slightly below it, which ratchets.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from simulators.specimen.material import BackStresses, CyclicCurve

BACK_STRESSES = 14
DUCTILITY = 0.25  # plastic strain at which a monotonic test breaks
LAST_SLOPE = 20.0  # MPa; a linear back stress, so that every load has a solution
RATCHET = 0.02  # share of Armstrong and Frederick's recovery that acts below the limit
RATCHET_FADING = 0.1  # accumulated plastic strain over which that share dies away
DIRECTION_MEMORY = 0.025  # accumulated plastic strain over which flow directions are remembered
TOLERANCE = 1e-6  # of the elastic limit

POINT = np.dtype(
    [
        ("elastic_limit", "f8"),
        ("growth_left", "f8"),  # what the elastic limit has yet to gain, by Voce's law
        ("growth_rate", "f8"),
        ("slope", "f8", (BACK_STRESSES,)),
        ("limit", "f8", (BACK_STRESSES,)),
        ("compliance", "f8", (BACK_STRESSES,)),  # 1 / slope, or 0 for a back stress not in use
        ("extra_hardening", "f8"),  # gain in strength on a circular path
        ("back_a", "f8", (BACK_STRESSES,)),
        ("back_t", "f8", (BACK_STRESSES,)),
        ("centre_a", "f8"),
        ("centre_t", "f8"),
        ("plastic_a", "f8"),
        ("plastic_t", "f8"),
        ("ratchet", "f8"),
        ("hardening", "f8"),  # factor on every stress above
        ("flow_aa", "f8"),  # the fading mean of (flow direction) ⊗ (flow direction)
        ("flow_at", "f8"),
        ("flow_tt", "f8"),
        # A point on the surface is driven by the gauge's nominal stresses, through a spring.
        ("a_per_sigma", "f8"),
        ("a_per_tau", "f8"),
        ("t_per_tau", "f8"),
        ("spring", "f8"),
    ]
)


def material_point(curve: CyclicCurve, **fields: float) -> np.ndarray:
    """A virgin point, as an array of one record, whose back stresses trace `curve` in chords."""
    knots = np.geomspace(2.5 * curve.offset, DUCTILITY, BACK_STRESSES)
    elastic_limit = float(curve.stress(curve.offset))
    chords = np.diff(curve.stress(knots), prepend=elastic_limit) / np.diff(knots, prepend=0.0)
    chords = np.maximum.accumulate(chords[::-1])[::-1]  # a back stress cannot soften
    return _virgin_point(elastic_limit, -np.diff(chords, append=0.0), knots, fields)


def fitted_point(constants: BackStresses, **fields: float) -> np.ndarray:
    """A virgin point, as an array of one record, with constants that were fitted to loops."""
    growth = {"growth_left": constants.growth, "growth_rate": constants.growth_rate}
    slopes, knots = np.array(constants.moduli), 1 / np.array(constants.rates)
    return _virgin_point(constants.elastic_limit, slopes, knots, growth | fields)


def _virgin_point(
    elastic_limit: float, slopes: np.ndarray, knots: np.ndarray, fields: dict[str, float]
) -> np.ndarray:
    """Each back stress rises at its slope until the plastic strain of its knot."""
    point = np.zeros(1, POINT)
    point["elastic_limit"] = elastic_limit
    point["slope"][0, : len(slopes)] = slopes
    point["limit"][0, : len(slopes)] = slopes * knots
    np.divide(1.0, point["slope"], out=point["compliance"], where=point["slope"] > 0)
    point["ratchet"] = RATCHET
    point["hardening"] = 1.0
    for name, value in fields.items():
        point[name] = value
    return point


@njit(cache=True, error_model="numpy")
def flow(point: Any, drive_a: float, drive_t: float, spring_a: float, spring_t: float) -> None:
    """Take one backward Euler step to where stress = drive - spring * plastic strain, in MPa.

    A spring of zero is load control on that axis; the elastic modulus is strain control.
    """
    scale = 1.0 / point.hardening
    spring_a *= scale
    spring_t *= scale
    trial_a = drive_a * scale - spring_a * point.plastic_a
    trial_t = drive_t * scale - spring_t * point.plastic_t
    radius = point.elastic_limit
    over_a = trial_a - point.centre_a
    over_t = trial_t - point.centre_t
    over = math.sqrt(over_a * over_a + over_t * over_t)
    if not over > radius * (1.0 + 10 * TOLERANCE):
        return
    trial_a -= LAST_SLOPE * point.plastic_a
    trial_t -= LAST_SLOPE * point.plastic_t

    # The step minimises a convex energy. Newton's method starts from one so small that it only
    # tells which back stresses are at their limit, and backs off wherever the energy rises.
    step_a = 1e-10 * over_a / over
    step_t = 1e-10 * over_t / over
    last_a = last_t = 0.0
    last_energy = math.inf
    for iteration in range(60):
        m_aa, m_at, m_tt = spring_a + LAST_SLOPE, 0.0, spring_t + LAST_SLOPE
        over_a = trial_a - m_aa * step_a
        over_t = trial_t - m_tt * step_t
        energy = -0.5 * ((trial_a + over_a) * step_a + (trial_t + over_t) * step_t)
        for i in range(BACK_STRESSES):
            slope, limit = point.slope[i], point.limit[i]
            a = point.back_a[i] + slope * step_a
            t = point.back_t[i] + slope * step_t
            square = a * a + t * t
            if square > limit * limit:
                inverse = 1.0 / square
                shrink = limit * math.sqrt(inverse)
                across = slope * shrink * inverse
                m_aa += across * t * t
                m_at -= across * a * t
                m_tt += across * a * a
                a *= shrink
                t *= shrink
                energy += point.compliance[i] * (shrink * square - 0.5 * limit * limit)
            else:
                m_aa += slope
                m_tt += slope
                energy += point.compliance[i] * 0.5 * square
            over_a -= a
            over_t -= t
        if iteration:
            step = math.sqrt(step_a * step_a + step_t * step_t)
            energy += radius * step
            along = radius / step
            error = (over_a - along * step_a) ** 2 + (over_t - along * step_t) ** 2
            if error < (TOLERANCE * radius) ** 2:
                break
            if not energy < last_energy + 1e-11:
                step_a = 0.5 * (step_a + last_a)
                step_t = 0.5 * (step_t + last_t)
                continue
            last_energy = energy
        last_a, last_t = step_a, step_t

        # With the back stresses linearised, over = b - M step and step = rate * over. The rate
        # that puts `over` on the circle is found on 1/|over|, which is almost linear in it.
        b_a = over_a + m_aa * step_a + m_at * step_t
        b_t = over_t + m_at * step_a + m_tt * step_t
        rate = 0.0
        for _ in range(20):
            n_aa, n_at, n_tt = 1.0 + rate * m_aa, rate * m_at, 1.0 + rate * m_tt
            inverse = 1.0 / (n_aa * n_tt - n_at * n_at)
            over_a = (n_tt * b_a - n_at * b_t) * inverse
            over_t = (n_aa * b_t - n_at * b_a) * inverse
            square = over_a * over_a + over_t * over_t
            excess = math.sqrt(square) / radius - 1.0
            if excess < 0.1 * TOLERANCE:
                break
            a = m_aa * over_a + m_at * over_t
            t = m_at * over_a + m_tt * over_t
            fall = over_a * (n_tt * a - n_at * t) + over_t * (n_aa * t - n_at * a)
            rate += excess * square / (fall * inverse)
        if not rate > 0.0:
            break
        step_a, step_t = rate * over_a, rate * over_t

    step = math.sqrt(step_a * step_a + step_t * step_t)
    point.plastic_a += step_a
    point.plastic_t += step_t
    centre_a, centre_t = LAST_SLOPE * point.plastic_a, LAST_SLOPE * point.plastic_t
    recovery = point.ratchet * step
    for i in range(BACK_STRESSES):
        slope, limit = point.slope[i], point.limit[i]
        a = point.back_a[i] + slope * step_a
        t = point.back_t[i] + slope * step_t
        square = a * a + t * t
        if square > limit * limit:
            shrink = limit / math.sqrt(square)
        else:
            shrink = limit / (limit + recovery * slope + 1e-300)
        point.back_a[i] = a * shrink
        point.back_t[i] = t * shrink
        centre_a += a * shrink
        centre_t += t * shrink
    point.centre_a, point.centre_t = centre_a, centre_t
    if point.growth_left:
        gain = -point.growth_left * math.expm1(-point.growth_rate * step)
        point.elastic_limit += gain
        point.growth_left -= gain
    point.ratchet = point.ratchet / (1.0 + step / RATCHET_FADING) if point.ratchet > 1e-9 else 0.0

    # Four times the determinant is 0 for flow along one line, 1 for flow in all directions alike.
    share = step / (step + DIRECTION_MEMORY)
    weight = share / (step * step)
    point.flow_aa += weight * step_a * step_a - share * point.flow_aa
    point.flow_at += weight * step_a * step_t - share * point.flow_at
    point.flow_tt += weight * step_t * step_t - share * point.flow_tt
    spread = 4.0 * (point.flow_aa * point.flow_tt - point.flow_at * point.flow_at)
    point.hardening = 1.0 + point.extra_hardening * spread


def stabilised_plastic_amplitude(curve: CyclicCurve, stress_amplitude: float) -> float:
    """What a point fitted to `curve` really shows in its tenth fully reversed cycle."""
    point = material_point(curve)[0]
    peak = 0.0
    for stress in stress_amplitude * np.sin(np.linspace(0, 19.5 * np.pi, 391)):
        flow(point, stress, 0.0, 0.0, 0.0)
        if stress > 0.9999 * stress_amplitude:
            peak = point["plastic_a"]
    return float(peak - point["plastic_a"]) / 2
