"""biaxlab calibrate: the LES's own phase, dust, ghosts, offset, scale and noise floor."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lab.cli._terminal import JsonFlag, print_json, warn
from lab.errors import InputError

if TYPE_CHECKING:
    from fringe import Instrument
    from lab.les import HeadCalibration


def command(
    out: Annotated[Path, typer.Option(metavar="I.npz", help="The calibration to write.")],
    views: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FOLDERS]...", help="Views taken before, each with its frames in u/ and v/."
        ),
    ] = None,
    rig: Annotated[
        str | None, typer.Option(metavar="RIG.toml", help='Take the views with this rig, or "sim".')
    ] = None,
    by_hand: Annotated[
        bool, typer.Option("--by-hand", help="Move the head yourself, though it has a stage.")
    ] = False,
    pixel_size: Annotated[
        float | None, typer.Option(metavar="MM", help="One pixel on the specimen, for folders.")
    ] = None,
    grating: Annotated[float, typer.Option(help="In lines/mm, for folders.")] = 1200,
    window: Annotated[
        float, typer.Option(metavar="MM", help="The strain window to give the noise floor for.")
    ] = 0.1,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate the LES from views of an unloaded specimen at several places.

    A head with a positioning stage takes the views itself; without one, you are told how to move
    it. The machine's actuators are never moved.

    Example: biaxlab calibrate --rig rig.toml --out head.npz
    """
    from fringe import Instrument
    from fringe.map_files import check_target

    if bool(views) == bool(rig):
        raise InputError("Give --rig to take the views now, or the folders of three or more.")
    if out.suffix.lower() != ".npz":
        raise InputError(f"--out is {out}; end its name in .npz.")
    check_target(out, calibration=True)
    Instrument(pixel_size=1.0).noise_floor(window)  # a bad window is refused before any work
    measured = None
    if rig:
        calibration = _from_rig(rig, by_hand)
        calibration.save(out)
        instrument = calibration.instrument
        measured = instrument.pixel_size_from(calibration.moves) if calibration.moves else None
    else:
        instrument = _from_folders(views or [], pixel_size, grating)
        instrument.save(out)
    for note in instrument.warnings:
        warn(note)
    summary = {
        "calibration": str(out),
        "shifts_mm": instrument.shifts,
        "offset_mm": instrument.offset,
        "pixel_size_mm": instrument.pixel_size,
        "measured_pixel_size_mm": measured,
        "window_mm": window,
        "noise_floor": instrument.noise_floor(window),
        "simulated": instrument.simulated,
        "warnings": instrument.warnings,
    }
    if as_json:
        print_json(summary)
    else:
        _describe(summary, for_rig=bool(rig))


def _from_rig(source: str, by_hand: bool) -> "HeadCalibration":
    from lab.les import Calibrator, Station
    from lab.rig import open_rig

    with open_rig(source) as rig:
        if by_hand and rig.in_process:
            raise InputError("No hand can move a simulated head; leave out --by-hand.")
        head = rig.head()
        head.calibration_file = None  # it may be the very file that is now to be made
        station = Station(head, paths=tuple(head.paths))
        station.prepare()
        calibrator = Calibrator(station, by_hand=by_hand, simulated=rig.file.is_simulated)
        while instruction := calibrator.instruction:
            if calibrator.by_hand:
                typer.prompt(f"{instruction} Then press Enter", "", show_default=False, err=True)
            else:
                typer.echo(instruction, err=True)
            calibrator.take()
        return calibrator.finish()


def _from_folders(folders: list[Path], pixel_size: float | None, grating: float) -> "Instrument":
    import fringe

    if pixel_size is None:
        raise InputError("Give --pixel-size, in mm, with folders of frames.")
    views = []
    for folder in folders:
        u, v = (
            fringe.read_frames(at) if at.is_dir() else None for at in (folder / "u", folder / "v")
        )
        if u is None and v is None:
            raise InputError(f"{folder} has no folder u or v; put each path's frames in one.")
        views.append((u, v))
    return fringe.calibrate_instrument(views, pixel_size=pixel_size, grating=grating)


def _describe(summary: dict[str, Any], *, for_rig: bool) -> None:
    mark = "SIMULATED DATA: " if summary["simulated"] else ""
    x, y = (1000 * part for part in summary["offset_mm"])
    typer.echo(
        f"{mark}{len(summary['shifts_mm'])} views; V lies x = {x:.1f}, y = {y:.1f} µm from U"
    )
    if measured := summary["measured_pixel_size_mm"]:
        given = 1000 * summary["pixel_size_mm"]
        typer.echo(f"The stage shows pixels of {1000 * measured:.4g} µm; {given:.4g} µm is given")
    floors = [f"{n} {1e6 * size:.1f}" for n, size in summary["noise_floor"].items() if size > 0]
    typer.echo(f"Noise floor over {summary['window_mm']:g} mm: {', '.join(floors)} µm/m")
    use = "`calibration` under [les] in the rig file, or as " if for_rig else ""
    typer.echo(f"Wrote {summary['calibration']}. Name it as {use}--instrument of `biaxlab fringe`.")
