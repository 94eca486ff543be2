"""Errors of `fringe.strain_maps` on a moving specimen under imperfect optics.

Simulated frames of a hole at 200 MPa: 640 x 480 px of 3.125 µm, five of 8 bits, 2 grey levels of
noise, and a grating with 150 µm/m of its own. Errors are of the worst strain, rms.
Run from the project's root: python -m benchmarks.fringe_instrument [SEED [COLUMNS]]
"""

import sys

import fringe
from tests.fringe.fields import hole
from tests.fringe.scenes import PIXEL, Scene

PLACES = [(0, 0), (43, 11), (-29, 37), (17, -47), (-53, -19)]
MARKED = {"speckle": 0.1, "dust": 8}
EVERYTHING = {"ghost": 0.02, "air": 0.03, "shake": 0.02, "offset": (3, 0), "scratches": 15}
# Its faults; then each motion in px, and the error asked without a calibration and with one.
CASES = {
    "grating errors": ({}, [(5, "", 8), (20, "", 8), (35, 35, 8), (60, "", 8)]),
    "speckle and dust": (MARKED, [(0, "", ""), (20, "", "")]),
    "ghost and air": ({"ghost": 0.02, "air": 0.03}, [(20, "", "")]),
    "everything": (MARKED | EVERYTHING, [(20, "", 60)]),
    "everything, in still air": (MARKED | EVERYTHING | {"air": 0, "shake": 0}, [(20, "", 20)]),
}


def main(seed=0, columns=640):
    rows = columns * 3 // 4
    centre = columns * PIXEL / 2, rows * PIXEL / 2
    field = hole(0.2, 200, centre)
    print(f"{'':<26}{'':>8}{'without a calibration':>28}{'with one':>28}")
    print(f"{'Simulated':<26}{'moved':>8}" + f"{'asked':>8}{'µm/m':>8}{'within 2 σ':>12}" * 2)
    for case, (faults, motions) in CASES.items():
        scene = Scene(columns, rows, seed=seed, hole=(*centre, 0.2), **faults)
        views = [scene.view(shift=place) for place in PLACES]
        instrument = fringe.calibrate_instrument(views, pixel_size=PIXEL)
        ref_u, ref_v = scene.view()
        for distance, *asked in motions:
            u, v = scene.view(field, (0.6 * distance, 0.8 * distance), 0.1 if distance else 0)
            line = f"{case:<26}{distance:>5} px"
            for most, known in zip(asked, (None, instrument), strict=True):
                maps = fringe.strain_maps(
                    u,
                    v,
                    ref_u=ref_u,
                    ref_v=ref_v,
                    pixel_size=PIXEL,
                    instrument=known,
                    measure="engineering",
                )
                line += (
                    f"{most:>8}{scene.error(maps, field):>8.1f}{scene.coverage(maps, field):>12.1%}"
                )
            print(line)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
