"""A cycle's amplitude, mean and gradient maps, and where a crack is likely to start."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated

import numpy as np

import fringe
from fringe.maps import Array
from fringe.zones import BASE_LENGTH, amplitude_and_mean, crack_sites, gradient_map
from lab.analysis import Curve, Result, ResultTable, analysis, option
from lab.analysis.fields import _options as shared
from lab.analysis.fields._captures import CaptureMaps, Cycle, SingleMap, Source, open_source
from lab.analysis.fields._pictures import MICROSTRAIN, picture, strain_label
from lab.analysis.options import Progress


def _ranked(maps: fringe.Maps, strain_range: Array, title: str, base: float, count: int) -> Result:
    sites = crack_sites(maps, strain_range, base=base, count=count)
    gradient = gradient_map(maps, np.abs(strain_range), base=base)
    result = Result("Strain range, gradient and likely crack sites")
    result.add(
        "largest_range", "Largest strain range", float(np.nanmax(np.abs(strain_range))), "mm/mm"
    )
    result.add("steepest_gradient", "Steepest gradient", float(np.nanmax(gradient)), "1/mm")
    result.add("base_mm", "Base length of the gradient", base, "mm")
    rows = [{"rank": rank, **asdict(site)} for rank, site in enumerate(sites, 1)]
    units = {"x": "mm", "y": "mm", "strain_range": "mm/mm", "gradient": "1/mm"}
    result.tables.append(ResultTable.of_rows("sites", "Likely crack sites", rows, units))
    marks = [
        Curve(label, [site.x for site in some], [site.y for site in some], "points", colour)
        for label, some, colour in (("likeliest site", sites[:1], 5), ("others", sites[1:], 0))
        if some
    ]
    result.pictures.append(picture(title, maps, strain_range, marks=marks))
    unit = f"{MICROSTRAIN} per mm"
    result.pictures.append(picture("Gradient of the range", maps, gradient, unit, signed=False))
    result.notes.append("A site's score is its strain range times its gradient, over the first's.")
    if not sites:
        result.warnings.append("No site stands out from the noise.")
    elif sites[0].gradient * base < 0.1 * sites[0].strain_range:
        result.notes.append("The strain range is nearly even, so no site stands out.")
    return result


def cycle_sites(
    captures: CaptureMaps, cycle: Cycle, quantity: str, *, base: float = BASE_LENGTH, count: int = 5
) -> Result:
    """Of these captures. A single one stands for the range from the unloaded reference."""
    latest: list[fringe.Maps] = []

    def strains() -> Iterator[Array]:
        used = 0
        for record in cycle:
            if (maps := captures.maps(record)) is not None:
                latest[:], used = [maps], used + 1
                yield maps.field(quantity)
        if used < min(len(cycle), 2):
            raise captures.failure()
        if len(cycle) == 1:
            yield np.zeros(latest[0].valid.shape, np.float32)

    amplitude, mean = amplitude_and_mean(strains())
    maps, label, number = latest[0], strain_label(quantity), cycle[0].cycle
    result = _ranked(maps, 2 * amplitude, f"{label}: range, cycle {number}", base, count)
    result.pictures += [
        picture(f"{label}: amplitude, cycle {number}", maps, amplitude, signed=False),
        picture(f"{label}: mean, cycle {number}", maps, mean),
    ]
    result.add("cycle", "Cycle", number)
    if len(cycle) == 1:
        result.notes.append("This cycle has one capture, so the range is taken from the reference.")
    return captures.finish(result)


@analysis(
    "Likely crack sites",
    source=shared.SOURCE,
    example="plate.h5 --plot sites.png",
    takes=shared.TAKES,
    rank=20,
)
def site_results(
    source: Source,
    *,
    cycle: Annotated[
        int | None, option("A session's cycle; by default, the last captured.", may_be_zero=True)
    ] = None,
    quantity: shared.Strain = "eyy",
    base: Annotated[
        float, option("The length over which the gradient is taken.", "mm", title="Base length")
    ] = BASE_LENGTH,
    count: Annotated[int, option("The most sites to list.")] = 5,
    window: shared.Window = None,
    mask: shared.Mask = None,
    columns: shared.TableColumns = None,
    pixel_size: shared.PixelSize = None,
    pitch: shared.Pitch = None,
    progress: Progress = None,
) -> Result:
    """A cycle's amplitude, mean and gradient maps, and the likely crack sites in order.

    A maps file's strain is taken as the range.
    """
    label = strain_label(quantity)
    table = {"columns": columns, "pixel_size": pixel_size, "pitch": pitch}
    with open_source(
        source, progress=progress, window=window, mask=mask, cycle=cycle, **table
    ) as found:
        if isinstance(found, SingleMap):
            return found.finish(_ranked(found.maps, found.maps.field(quantity), label, base, count))
        chosen = last_full(found.cycles(cycle, cycle))
        found.expect(len(chosen))
        return cycle_sites(found, chosen, quantity, base=base, count=count)


def last_full(cycles: list[Cycle]) -> Cycle:
    """The last cycle with several captures, passing over one that the test's end cut short."""
    full = [cycle for cycle in cycles if len(cycle) > 1] or cycles
    return full[-2] if len(full) > 1 and len(full[-1]) < len(full[-2]) else full[-1]
