"""Tables of sinusoidal tension-torsion cases."""

from collections import defaultdict
from collections.abc import Mapping

from lab import fatigue
from lab.analysis.columns import Columns, blaming


def sine_paths(table: Columns) -> list[fatigue.SinePath]:
    columns = zip(
        table.numbers(("sigma_a", "σa", "axial_stress_amplitude"), "MPa"),
        table.numbers(("tau_a", "τa", "shear_stress_amplitude"), "MPa"),
        table.numbers(("phase_deg", "phase", "delta"), "deg", default=0.0),
        table.numbers(("sigma_m", "σm", "sigma_mean"), "MPa", default=0.0),
        table.numbers(("tau_m", "τm", "tau_mean"), "MPa", default=0.0),
        strict=True,
    )
    paths = []
    for row, values in enumerate(columns):
        with blaming(table.place(row)):
            paths.append(fatigue.SinePath(*map(float, values)))
    return paths


def caveat_warnings(caveats: Mapping[str, list[tuple[str, ...]]]) -> list[str]:
    """One line for each caveat, however many methods and cases share it."""
    methods: dict[tuple[str, tuple[int, ...]], list[str]] = defaultdict(list)
    for name, cases in caveats.items():
        for text in dict.fromkeys(text for case in cases for text in case):
            methods[text, tuple(i + 1 for i, case in enumerate(cases) if text in case)].append(name)
    return [
        f"{', '.join(names)}: {text}; {'cases' if len(rows) > 1 else 'case'} "
        + ", ".join(map(str, rows[:8]))
        + (f" and {len(rows) - 8} more." if len(rows) > 8 else ".")
        for (text, rows), names in methods.items()
    ]
