"""The files that the manual's commands name without making them. All are made up or simulated."""

import shutil
from pathlib import Path

import numpy as np

from lab import Session, run_program
from lab.events import Cycle
from lab.les import session_maps
from lab.program import amend, parse_program
from lab.run import Run

BAR = """
material = "C45"
specimen = { shape = "round", diameter = "7 mm", gauge_length = "20 mm" }

[[blocks]]
cycles = 20
frequency = "1 Hz"
axial = { amplitude = "200 MPa" }
"""
PLATE = """
material = "18G2A"
specimen = { shape = "flat", width = "60 mm", thickness = "4 mm", gauge_length = "50 mm" }
simulation = { feature = { kind = "crack", length = "10 mm" }, frame = [320, 240] }
blocks = [{ ramp = { axial = "60 MPa" }, duration = "1 s", capture = true }]
"""
ZONES = 'zones = [{ name = "weld", x = ["0.2 mm", "3.8 mm"], y = ["1.2 mm", "1.8 mm"] }]'


def table(header, *columns):
    return lambda path: np.savetxt(
        path, np.column_stack(columns), delimiter=",", header=header, comments=""
    )


def text(content):
    return lambda path: path.write_text(content, encoding="utf-8")


def session(program, changes=None):
    return lambda path: run_program(amend(parse_program(program), changes or {}), out=path)


def stopped(path):
    run = Run(parse_program(BAR), "sim", path)
    run.subscribe(lambda event: isinstance(event, Cycle) and run.stop())
    run.execute()


def maps(path):
    with Session(make("plate.h5", path.parent)) as plate:
        session_maps(plate, 1).save(path)


def frames(strain, along):
    """Five steps of fringes for an even strain, on a grating of 1200 lines/mm."""

    def write(path):
        y, x = np.mgrid[119:-1:-1, :160] * 0.003125
        phase = 2 * np.pi * (2400 * strain + 15) * {"x": x, "y": y}[along]
        path.mkdir(parents=True)
        for step in range(5):
            frame = 120 + 80 * np.cos(phase + 2 * np.pi * step / 5)
            np.save(path / f"{step}.npy", frame.round().astype(np.uint8))

    return write


_time = np.arange(400) / 100
_wave = np.sin(2 * np.pi * _time)
_pull = np.r_[np.linspace(0, 600, 300), 590, 570]
_pull_strain = np.maximum.accumulate(_pull / 205e3 + (_pull / 800) ** 10) + 1e-7 * np.arange(302)
_stress = np.repeat([400.0, 350, 300], 2)
_lives = np.round(1e5 * (400 / _stress) ** 8 * np.tile([0.8, 1.2], 3))
# A Masing loop of ±400 MPa, after its first loading.
_up = np.linspace(0, 800, 60)
_rise = _up / 205e3 + 2 * (_up / 1600) ** 8
_loop = np.r_[_up / 2, np.tile(np.r_[400 - _up, _up - 400], 2)]
_loop_strain = np.r_[_rise / 2, np.tile(np.r_[_rise[-1] / 2 - _rise, _rise - _rise[-1] / 2], 2)]

MAKERS = {
    "program.toml": text(BAR),
    "specimen.toml": text(BAR),
    "zones.toml": text(ZONES),
    "test.h5": session(BAR),
    "a.h5": session(BAR, {"blocks[1].cycles": 3}),
    "b.h5": session(BAR, {"blocks[1].cycles": 4}),
    "c.h5": session(BAR, {"blocks[1].cycles": 5}),
    "plate.h5": session(PLATE),
    "stopped.h5": stopped,
    "maps.npz": maps,
    "loaded/u": frames(-3e-4, "x"),
    "loaded/v": frames(1e-3, "y"),
    "rest/u": frames(0, "x"),
    "rest/v": frames(0, "y"),
    "test.steps.tracking.csv": table("Total Time (s),Load (kN)", _time, 5 * _wave),
    "logger.txt": table("", 0.1 * _wave, 5 * _wave),
    "service.csv": table("stress (MPa)", np.random.default_rng(0).normal(0, 50, 400)),
    "pull.csv": table("force (N),strain (mm/mm)", 65 * _pull, _pull_strain),
    "lives.csv": table("stress_amplitude (MPa),cycles", _stress, _lives),
    "tests.csv": table("sigma_a,tau_a,cycles", _stress, 0 * _stress, _lives),
    "loads.csv": table("sigma_a,tau_a,phase", [300, 250], [100, 150], [0, 90]),
    "coupon.csv": table("strain (mm/mm),stress (MPa)", _loop_strain, _loop),
}


def make(name, store):
    """The file in `store`, where it is made only once for all pages."""
    if not (store / name).exists():
        MAKERS[name](store / name)
    return store / name


def provide(name, store):
    """Put a copy in the working folder, if it is one of these and the page has not made it."""
    if name in MAKERS and not Path(name).exists():
        made = make(name, store)
        (shutil.copytree if made.is_dir() else shutil.copyfile)(made, name)
