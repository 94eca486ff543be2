"""What a session's captures show with no options, from a few of them."""

from contextlib import suppress

from fringe.zones import PLASTIC_STRAIN
from lab.analysis import Result
from lab.analysis.fields._captures import CaptureMaps
from lab.analysis.fields.crack import crack_results
from lab.analysis.fields.plastic import life_zones
from lab.analysis.fields.sites import cycle_sites, last_full
from lab.errors import InputError
from lab.session import Session


def session_results(session: Session) -> list[Result]:
    """Of the last captured cycle: its range maps and, if it has them, its crack and plastic zone.

    Empty for a session without loaded captures. A failure to make maps is a result's warning.
    """
    if all(record.reference for record in session.captures):
        return []
    captures = CaptureMaps(session, None, None)
    cycle = last_full(captures.cycles())
    channel = captures.driving(cycle)
    quantity = "gxy" if channel == "torque" else "eyy" if "v" in cycle[0].paths else "exx"
    by_load = sorted(cycle, key=lambda record: captures.load(record, channel))
    try:
        results = [cycle_sites(captures, by_load[:: max(len(cycle) - 1, 1)], quantity)]
    except InputError as error:
        title = f"Strain range: {captures.name}"
        return [Result(title, warnings=[str(error)], simulated=captures.simulated)]

    # Most specimens have no crack in view, and many were never captured unloaded.
    with suppress(InputError):
        number = cycle[0].cycle
        results.append(crack_results(session, first_cycle=number, last_cycle=number, closure=False))
    with suppress(InputError):
        zone = life_zones(CaptureMaps(session, None, None), [cycle], quantity, PLASTIC_STRAIN, {})
        results += [zone] if zone["area_mm2"] else []
    return results
