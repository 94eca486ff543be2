"""The planned duration, lead-in and disk space against simulated runs, on each set-up.

Run from the root: python -m benchmarks.plan_accuracy [link|inputs|outputs|alone] [--random N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from lab.program import Program, parse_program, plan
from lab.rig import load_rig
from lab.rig.simulated_card import rig_with_card
from lab.run import run_program
from tests.lab.properties.programs import draw_program
from tests.lab.properties.set_ups import SET_UPS

TUBE = {"shape": "tube", "diameter": "10 mm", "inner_diameter": "8 mm", "gauge_length": "20 mm"}
PULL, TWIST = {"amplitude": "5 kN"}, {"amplitude": "10 N*m"}
SHIFTED = TWIST | {"phase": "90 deg"}
NOISE = np.random.default_rng(0).uniform(0.2, 1, (2, 60)) * (-1) ** np.arange(60)
LEVELS = [{"cycles": n, "axial_amplitude": f"{4 + i} kN"} for i, n in enumerate((40, 10, 3, 1))]


def cycles(count, hertz, **keys):
    return {"cycles": count, "frequency": f"{hertz} Hz", **keys}


def ramp(level, **pace):
    return {"ramp": {"axial": level}, **(pace or {"duration": "2 s"})}


def history(hertz, *scales):
    axes = zip(("axial", "torsion"), scales, NOISE.tolist(), strict=False)
    return {
        "frequency": f"{hertz} Hz",
        "history": {axis: {"scale": scale, "values": values} for axis, scale, values in axes},
    }


PROGRAMS = {
    "sine": [cycles(50, 5, axial=PULL)],
    "fast sine": [cycles(100, 20, axial=PULL | {"mean": "2 kN"})],
    "slow sine": [cycles(2, 0.1, axial=PULL)],
    "sine at 0.5 Hz": [cycles(5, 0.5, axial=PULL)],
    "triangle": [cycles(10, 1, axial=PULL, shape="triangle")],
    "fast triangle": [cycles(50, 10, axial=PULL, shape="triangle")],
    "square": [cycles(20, 2, axial=PULL, shape="square")],
    "strain": [cycles(10, 1, axial={"amplitude": "0.4 %"})],
    "no lead-in": [cycles(50, 5, axial=PULL, lead_in=False)],
    "two axes": [cycles(50, 5, axial=PULL, torsion=SHIFTED)],
    "two axes, fast": [cycles(100, 15, axial=PULL, torsion=TWIST)],
    "two axes, slow": [cycles(8, 0.5, axial=PULL, torsion=SHIFTED)],
    "two triangles": [cycles(20, 2, axial=PULL, torsion=SHIFTED, shape="triangle")],
    "two frequencies": [cycles(20, 2, axial=PULL, torsion=TWIST | {"frequency": "6 Hz"})],
    "taper": [cycles(30, 2, axial={"amplitude": "1 kN", "end_amplitude": "5 kN"})],
    "overload": [
        cycles(n, 15, axial={"peak": peak, "r_ratio": 0.1})
        for n, peak in ((50, "5 kN"), (1, "10 kN"), (50, "5 kN"))
    ],
    "spectrum": [{"repeat": 2, "blocks": [{"frequency": "15 Hz", "spectrum": LEVELS}]}],
    "spectrum at 5 Hz": [{"repeat": 2, "blocks": [{"frequency": "5 Hz", "spectrum": LEVELS}]}],
    "spectrum at 18 Hz": [{"frequency": "18 Hz", "spectrum": LEVELS}],
    "triangle spectrum": [{"frequency": "10 Hz", "shape": "triangle", "spectrum": LEVELS}],
    "strain steps": [cycles(8, 10, vary="axial.amplitude", levels=["0.1 %", "0.15 %", "0.3 %"])],
    "position steps": [cycles(8, 4, vary="axial.amplitude", levels=["0.02 mm", "0.04 mm"])],
    "torsion at 10 Hz": [cycles(30, 10, vary="torsion.amplitude", levels=["5 Nm", "9 Nm"])],
    "two-axis spectrum": [{"frequency": "5 Hz", "spectrum": LEVELS, "torsion": TWIST}],
    "history": [history(10, "5 kN")],
    "two-axis history": [history(2, "5 kN", "10 N*m")],
    "ramps": [ramp("5 kN"), ramp("-5 kN", rate={"axial": "5 kN/s"}), {"hold": "2 s"}],
    "laps": [{"repeat": 5, "blocks": [ramp("5 kN"), {"hold": "1 s"}, ramp("-5 kN")]}],
    "trapezoid": [
        {"cycles": 6, "shape": "trapezoid", "ramp_time": "0.5 s", "dwell": "1 s", "axial": PULL}
    ],
    "fast trapezoid": [cycles(20, 4, shape="trapezoid", dwell={"peak": "0.1 s"}, axial=PULL)],
    "square path": [cycles(10, 1, path="square", axial=PULL, torsion=TWIST)],
    "diamond path": [cycles(5, 0.25, path="diamond", axial=PULL, torsion=TWIST)],
    "ramps and cycles": [{"repeat": 3, "blocks": [ramp("2 kN"), cycles(10, 5, axial=PULL)]}],
    "captures": [cycles(30, 5, axial=PULL, captures={"every": 15, "points": 3})],
    "captures, two axes": [
        cycles(20, 5, axial=PULL, torsion=SHIFTED, captures={"last": True, "points": 2})
    ],
}


def written(name):
    simulation = {"life_factor": 1e6, "frame": [96, 64]}
    return Program(specimen=TUBE, material="C45", simulation=simulation, blocks=PROGRAMS[name])


def cases(set_up, asked):
    """(Name, program, rig): the programs above, or random ones that no condition cuts short."""
    for seed in range(asked.first, asked.first + asked.random):
        drawn = draw_program(seed, SET_UPS[set_up].console(seed))
        if "until" not in drawn.features:
            yield f"seed {seed}", parse_program(drawn.text), SET_UPS[set_up].rig(seed)
    for name in PROGRAMS:
        if not asked.random and asked.only in name:
            program = written(name)
            rig = load_rig("sim") if set_up == "link" else rig_with_card(set_up, program)
            yield name, program, rig


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set_ups", nargs="*", default=list(SET_UPS))
    parser.add_argument("--only", default="", help="the programs whose name holds this")
    parser.add_argument("--random", type=int, default=0, help="so many random programs instead")
    parser.add_argument("--first", type=int, default=0, help="their first seed")
    asked = parser.parse_args()
    for set_up in asked.set_ups:
        print(f"{set_up:<20} planned s   real s   error   lead-in planned, real   disk ratio")
        errors = []
        for name, program, rig in cases(set_up, asked):
            with tempfile.TemporaryDirectory() as folder:
                ending = run_program(program, rig, out=(out := Path(folder) / "test.h5"))
                size = out.stat().st_size
            if ending.status != "finished":
                print(f"{name:<20} left out: {ending.reason}")
                continue
            planned = plan(program, rig.frame, predict=False)
            errors.append(planned.estimated_duration_s / ending.time - 1)
            print(
                f"{name:<20} {planned.estimated_duration_s:9.1f} {ending.time:8.1f} "
                f"{errors[-1]:+7.0%} {planned.lead_in.cycles:17} {ending.lead_in_cycles:5} "
                f"{planned.disk_bytes / size:12.2f}",
                flush=True,
            )
        within = sum(abs(error) <= 0.2 for error in errors)
        worst = max(errors, key=abs, default=np.nan)
        print(f"{within} of {len(errors)} within 20 %; the worst is {worst:+.0%}\n")


if __name__ == "__main__":
    main()
