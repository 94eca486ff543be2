"""Sessions whose content is known in closed form."""

import numpy as np

from lab.events import BlockStarted, Started, Stopped
from lab.program import Specimen
from lab.session import Recorder
from tests.lab.fatigue import steel

BAR = Specimen(shape="round", diameter="7 mm", gauge_length="20 mm").describe()
SHEAR_MODULUS = steel.E / 2.6


def record(
    path,
    blocks,
    *,
    status="failed",
    specimen=BAR,
    material=steel.MATERIAL,
    readings=3.3,
    together=False,
    channels=("force", "axial_strain", "torque", "shear_strain"),
    phase=0.0,
    mode="load",
    noted=None,
):
    """Blocks of (cycles, sigma, tau) at 5 Hz, with so many readings of each channel a cycle."""
    rng = np.random.default_rng(0)

    def signals(sigma, tau, cycles):
        strain, stress = steel.loop(sigma, cycles)
        shear = tau * np.sin(2 * np.pi * cycles - np.radians(phase))
        return {
            "force": stress * BAR["area"],
            "axial_strain": strain,
            "position": strain * 20,
            "torque": shear * BAR["torque_per_shear_stress"],
            "shear_strain": shear / SHEAR_MODULUS,
        }

    units = {"force": "N", "torque": "N·m", "position": "mm"}
    done = 0
    with Recorder(path) as recorder:
        about = {
            "specimen": specimen,
            "material": material,
            "simulated": True,
            "record": noted or {},
        }
        named = {name: units.get(name, "mm/mm") for name in channels}
        recorder(Started(time=0, name=path.stem, date="", channels=named, **about))
        for index, (count, sigma, tau) in enumerate(blocks):
            waves = {"axial": {"mode": mode, "amplitude": sigma}}
            waves["torsion"] = {"mode": "load", "amplitude": tau}
            place = {"index": index, "cycles_before": done, "settings": {"waves": waves}}
            recorder(BlockStarted(time=done / 5, label="block", kind="cycling", **place))
            whole, peaks = signals(sigma, tau, np.arange(360) / 360), {}
            for name in channels:
                at = np.arange(int(count * readings)) / (readings or 1)
                at = done + (
                    at if together else at + rng.uniform(0, 0.5, len(at)) / (readings or 1)
                )
                recorder.add_samples(name, at / 5, signals(sigma, tau, at)[name])
                peaks[name] = np.full(count, whole[name].min()), np.full(count, whole[name].max())
            number = done + np.arange(1, count + 1)
            times = {"start": (number - 1) / 5, "time": number / 5}
            recorder.add_cycles(number, peaks, block=index, phase_deg=phase, **times)
            done += count
        recorder(Stopped(time=done / 5, status=status, cause="", reason="It broke.", cycles=done))
    return path
