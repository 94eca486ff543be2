"""Skibicki's study of turning principal axes, redone on the simulator from start to end.

    python skibicki_study.py study      # writes sessions, a material file and pictures into study/

It runs tests on one axis and calibrates a material on them, runs the seven test types, compares
their lives by an analysis of variance, and sets predicted beside measured lives. Sessions that are
already in the folder are kept, and not run again.

Every life is shortened by LIFE_FACTOR, from about 400,000 cycles to about 1,600, and the blocks
from 500 cycles to 200. The calibration tests are shortened alike, so the predictions hold in that
shortened world. The lives are the simulator's: they show the method, and are no evidence about
steel. Skibicki's steel was harmed by turning the axes between blocks; the simulator is not.
"""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lab import Program, Session, results, run_program
from lab.analysis.exports import save_figure, save_table

LIFE_FACTOR = 0.004
BLOCK_CYCLES = 200
SPECIMENS = 3  # of each type
# MPa. In tension the 7 mm bar would need more than the frame's 25 kN, so those bars are 6 mm.
CALIBRATION = {"torsion": (355, 370, 385), "axial": (600, 615, 630)}


def published(number: int, seed: int) -> dict[str, Any]:
    """The keys of one of the seven shipped programs, with its life shortened."""
    file = Path(__file__).with_name(f"skibicki_{number}_steel.toml")
    keys = tomllib.loads(file.read_text(encoding="utf-8"))
    keys["simulation"] = {"life_factor": LIFE_FACTOR, "seed": seed}
    for block in keys["blocks"]:
        if len(keys["blocks"]) > 1:
            block["cycles"] = BLOCK_CYCLES
    return keys


def calibration_tests() -> Iterator[tuple[str, dict[str, Any]]]:
    for axis, levels in CALIBRATION.items():
        for level in levels:
            keys = published(1, seed=level)
            keys["name"] = f"Calibration, {axis}"
            wave = {axis: {"amplitude": f"{level} MPa"}}
            keys["blocks"] = [{"cycles": "until failure", "frequency": "5 Hz", **wave}]
            if axis == "axial":
                keys["specimen"]["diameter"] = "6 mm"
            yield f"{axis}-{level}", keys


def study_tests(specimens: int) -> Iterator[tuple[str, dict[str, Any]]]:
    for number in range(1, 8):
        for specimen in range(1, specimens + 1):
            keys = published(number, seed=10 * number + specimen)
            yield f"T{number}-{specimen}", keys


def run_all(tests: Iterator[tuple[str, dict[str, Any]]], folder: Path) -> Path:
    """Run each test that the folder does not hold yet."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, keys in tests:
        keys["specimen"]["name"] = name
        if not (out := folder / f"{name}.h5").exists():
            run_program(Program(**keys), "sim", out=out)
        with Session(out) as session:
            outcome = session.outcome
        print(f"{name:12} {outcome.kind} after {outcome.cycles:,} simulated cycles", flush=True)
    return folder


def keep(result: results.Result, name: Path, *tables: str) -> None:
    """Save a result's picture and tables, and print its figures."""
    save_figure(name.with_suffix(".png"), result)
    for table in tables:
        save_table(name.with_name(f"{name.name}-{table}.csv"), result[table], simulated=True)
    print(f"\n{result.title} (SIMULATED)")
    for figure in result.figures:
        print(f"  {figure.label}: {figure.text}")


def study(out: Path, specimens: int = SPECIMENS) -> dict[str, results.Result]:
    """Do the whole study in the folder `out`, and return its results by name."""
    one_axis = run_all(calibration_tests(), out / "calibration")
    tests = run_all(study_tests(specimens), out / "tests")
    material = out / "material.toml"
    found = {
        "material": results.calibrate_results([one_axis], material_out=material),
        "campaign": results.campaign_results([tests]),
        "predicted": results.predict_results([tests], material=material),
    }
    keep(found["material"], out / "material", "constants")
    keep(found["campaign"], out / "campaign", "specimens", "mean_lives", "variance", "pairs")
    keep(found["predicted"], out / "predicted", "lives", "scatter")
    return found


if __name__ == "__main__":
    study(Path(sys.argv[1] if len(sys.argv) > 1 else "skibicki_study"))
