"""biaxlab reprocess: a session's captures to maps, with new settings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lab.cli._terminal import JsonFlag, print_json, progress_bar, warn
from lab.cli.fringe import INSTRUMENT, MEASURE, QUANTITIES, REGISTER, parse_names, parse_steps
from lab.formatting import count_text

_SHOWN = 10


def command(
    session: Annotated[Path, typer.Argument(metavar="S.h5", help="The session; it is only read.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the maps.")],
    window: Annotated[
        float | None,
        typer.Option(
            metavar="MM",
            help="The side of the square that strain is fitted over; or the program's.",
        ),
    ] = None,
    steps: Annotated[
        str,
        typer.Option(
            metavar="auto|nominal|DEG", help="Estimated, as asked of the piezo, or given."
        ),
    ] = "auto",
    mask: Annotated[
        Path | None, typer.Option(metavar="F", help="An image or .npy, white where to measure.")
    ] = None,
    reference: Annotated[
        int | None,
        typer.Option(metavar="N", help="The capture to subtract; or the first reference."),
    ] = None,
    quantities: Annotated[str | None, QUANTITIES] = None,
    measure: Annotated[str, MEASURE] = "engineering",
    instrument: Annotated[Path | None, INSTRUMENT] = None,
    register: Annotated[bool, REGISTER] = True,
    pictures: Annotated[bool, typer.Option("--pictures", help="Draw each capture too.")] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, metavar="N", help="Threads; or one a core.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make strain maps of every capture in a session, and a table of them all.

    A capture that cannot be mapped is flagged, and the rest go on. After an interruption, the same
    command does only what is left.

    Example: biaxlab reprocess session.h5 --out maps --window 0.2
    """
    from concurrent.futures import ThreadPoolExecutor
    from contextlib import nullcontext

    import fringe
    from lab.les import reprocess

    word = steps.strip().lower()
    settings: dict[str, Any] = {
        "steps": word if word in ("auto", "nominal") else parse_steps("--steps", steps),
        "mask": fringe.read_mask(mask) if mask else None,
        "window": window,
        "reference": reference,
        "pictures": pictures,
        "quantities": parse_names(quantities),
        "measure": measure.strip().lower(),
        "instrument": fringe.load_instrument(instrument) if instrument else None,
        "register": register,
    }
    with (
        ThreadPoolExecutor(workers) if workers else nullcontext() as executor,
        progress_bar("Reprocessing") as progress,
    ):
        done = reprocess(session, out, executor=executor, progress=progress, **settings)

    for message in list(done.failed.values())[:_SHOWN]:
        warn(message)
    if as_json:
        print_json(
            {
                "table": str(done.table),
                "files": {index: str(file) for index, file in done.files.items()},
                "kept": done.kept,
                "failed": done.failed,
                "warnings": done.warnings,
                "window_mm": done.window,
                "measure": done.measure,
                "simulated": done.simulated,
            }
        )
        return
    mapped = count_text(len(done.files), "capture")
    kept = f" ({done.kept} already there)" if done.kept else ""
    typer.echo(
        f"{'SIMULATED DATA: ' if done.simulated else ''}{mapped} mapped{kept} "
        f"as {fringe.MEASURES[done.measure]} "
        f"with a window of {done.window:g} mm; {len(done.warnings)} with warnings, "
        f"{len(done.failed)} failed.\nMeans and flags are in {done.table}"
    )
