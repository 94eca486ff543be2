"""biaxlab fringe: camera frames to strain maps."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from lab.cli._terminal import JsonFlag, print_json, warn
from lab.errors import InputError

if TYPE_CHECKING:
    from fringe import Maps

_FRAME_FLAGS = {"u": "--u", "v": "--v", "ref_u": "--ref-u", "ref_v": "--ref-v"}
MEASURE = typer.Option(metavar="spatial|engineering|true", help="The measure of strain.")
INSTRUMENT = typer.Option(metavar="I.npz", help="A calibration from `biaxlab calibrate`.")
REGISTER = typer.Option(help="Follow the specimen's motion since the reference.")
QUANTITIES = typer.Option(metavar="NAMES", help="The maps to store, such as exx,eyy,gxy; or all.")


class _ManyFiles(TyperGroup):
    """Lets one flag take all the files after it, as a shell's wildcard gives them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        flag = None
        for argument in args:
            if argument.startswith("--"):
                if spread and spread[-1] == flag:
                    raise InputError(f"{flag} has no files after it; name the frames or a folder.")
                name = argument.partition("=")[0]
                flag = name if name in _FRAME_FLAGS.values() else None
            elif flag and spread[-1] != flag:
                spread.append(flag)
            spread.append(argument)
        return super().parse_args(ctx, spread)


app = typer.Typer(cls=_ManyFiles, subcommand_metavar=" ")


def _frames(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar="FILES...", help=f"{what}: files in order, or a folder.")


@app.callback(invoke_without_command=True)
def command(
    out: Annotated[Path, typer.Option(metavar="M.npz", help="The maps; M.png is their picture.")],
    pixel_size: Annotated[float, typer.Option(metavar="MM", help="One pixel on the specimen.")],
    u: Annotated[list[Path] | None, _frames("--u", "Frames of the U path")] = None,
    v: Annotated[list[Path] | None, _frames("--v", "Frames of the V path")] = None,
    ref_u: Annotated[list[Path] | None, _frames("--ref-u", "Unloaded U frames")] = None,
    ref_v: Annotated[list[Path] | None, _frames("--ref-v", "Unloaded V frames")] = None,
    grating: Annotated[float, typer.Option(help="The specimen's grating, in lines/mm.")] = 1200,
    steps: Annotated[
        str, typer.Option(metavar="auto|DEG", help="The phase step, or a list such as 0,80,170.")
    ] = "auto",
    nominal_steps: Annotated[
        str | None, typer.Option(metavar="DEG", help="The steps asked for, if auto cannot tell.")
    ] = None,
    window: Annotated[
        float, typer.Option(metavar="MM", help="The side of the square that strain is fitted over.")
    ] = 0.1,
    mask: Annotated[
        Path | None, typer.Option(metavar="F", help="An image or .npy, white where to measure.")
    ] = None,
    measure: Annotated[str, MEASURE] = "spatial",
    instrument: Annotated[Path | None, INSTRUMENT] = None,
    register: Annotated[bool, REGISTER] = True,
    quantities: Annotated[str | None, QUANTITIES] = None,
    zero: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="X Y", help="The point, in mm, whose displacement is zero."),
    ] = None,
    grid_pitch: Annotated[
        float | None,
        typer.Option(metavar="MM", help="The frames are pictures of a printed grid of this pitch."),
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="F.csv", help="Write a table too.")] = None,
    csv_every: Annotated[
        int, typer.Option(min=1, metavar="N", help="Put every Nth row and column in the table.")
    ] = 1,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Label the results as simulated data.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Turn fringe frames into maps of displacement and strain.

    Give three or more phase-stepped frames for a path, or one frame with carrier fringes. Either
    path may be left out. One frame of a crossed grid gives both.

    Example: biaxlab fringe --u loaded/u --v loaded/v --pixel-size 0.003125 --out maps.npz
    """
    import fringe
    from fringe.images import frame_files
    from fringe.maps import stored_quantities
    from fringe.pictures import save_picture

    if not u and not v:
        raise InputError("No frames were given; name them with --u, --v or both.")
    sources = {"u": u, "v": v, "ref_u": ref_u, "ref_v": ref_v}
    files = {name: frame_files(paths) for name, paths in sources.items() if paths}
    inputs = [path for paths in files.values() for path in paths]
    inputs += filter(None, (mask, instrument))
    stored = stored_quantities(names) if (names := parse_names(quantities)) else None
    picture = _check_outputs(out, csv, inputs)
    settings: dict[str, Any] = {
        "steps": "auto" if steps.strip().lower() == "auto" else parse_steps("--steps", steps),
        "nominal_steps": nominal_steps and parse_steps("--nominal-steps", nominal_steps),
        "mask": fringe.read_mask(mask) if mask else None,
        "instrument": fringe.load_instrument(instrument) if instrument else None,
        "measure": measure.strip().lower(),
        "register": register,
    }
    if grid_pitch is not None:
        if not 0 < grid_pitch < float("inf"):
            raise InputError(f"--grid-pitch is {grid_pitch:g}; give a positive length in mm.")
        # A printed line is a whole fringe, and tension makes the lines fewer.
        grating = 1 / (2 * grid_pitch)
        settings |= {"carrier_u": (-1, 0), "carrier_v": (0, -1)}
    simulated |= bool(instrument and settings["instrument"].simulated)
    settings |= {name: fringe.read_frames(paths) for name, paths in files.items()}
    try:
        maps = fringe.strain_maps(
            pixel_size=pixel_size, window=window, grating=grating, simulated=simulated, **settings
        )
    except fringe.FringeError as error:
        raise InputError(_with_files(str(error), sources, mask)) from None

    if zero:
        maps = maps.zeroed(zero)
    maps.save(out, quantities=stored)
    save_picture(maps, picture, title=out.name)
    if csv:
        maps.save_csv(csv, every=csv_every)
    for note in maps.warnings:
        warn(_with_files(note, sources, None))
    summary = {"maps": str(out), "picture": str(picture), "csv": csv and str(csv), **_summary(maps)}
    if as_json:
        print_json(summary)
    else:
        _describe(summary)


def parse_names(text: str | None) -> list[str] | None:
    """The names in a list such as "exx, eyy"; None for all."""
    if text is None or text.strip().lower() == "all":
        return None
    return text.lower().replace(",", " ").split() or [text]


def parse_steps(flag: str, text: str) -> float | list[float]:
    """One step, or each frame's phase, in degrees. `flag` is named in the error."""
    try:
        numbers = [float(part) for part in text.removesuffix("deg").rstrip("° ").split(",")]
    except ValueError:
        numbers = []
    if len(numbers) in (0, 2):
        raise InputError(
            f"{flag} is {text!r}; give the step in degrees, such as 90 or 22.5, or each frame's "
            "phase, such as 0,80,170." + (" 'auto' estimates them." if flag == "--steps" else "")
        )
    return numbers if len(numbers) > 1 else numbers[0]


def _check_outputs(out: Path, csv: Path | None, inputs: list[Path]) -> Path:
    """The picture's name. Refuses, before any work, to write where something would be lost."""
    from fringe.map_files import check_target, is_own_picture

    picture = out.with_suffix(".png")
    for file in filter(None, (out, picture, csv)):
        if file.exists() and any(source.exists() and file.samefile(source) for source in inputs):
            raise InputError(f"{file} is an input and would be overwritten; choose another name.")
    for flag, path, suffix in (("--out", out, ".npz"), ("--csv", csv, ".csv")):
        if path:
            check_target(path)
            if path.suffix.lower() != suffix:
                raise InputError(f"{flag} is {path}; end its name in {suffix}.")
    if picture.is_file() and not is_own_picture(picture):
        raise InputError(
            f"The maps' picture would overwrite {picture}, which biaxlab did not draw; choose "
            "another name for --out."
        )
    check_target(picture)
    return picture


def _with_files(message: str, sources: dict[str, list[Path] | None], mask: Path | None) -> str:
    """A message about a set of frames, with the flag and files that the set came from."""

    def named(name: str) -> str:
        first, *more = sources[name] or []
        return f"{_FRAME_FLAGS[name]} {first}{' ...' if more else ''}"

    name, _, rest = message.partition(": ")
    if sources.get(name):
        return f"{named(name)}: {rest}"
    if name in sources and rest:  # a path that came from the other's crossed grid
        return f"Path {name[-1].upper()}: {rest}"
    if mask and message.startswith("The mask"):
        return f"--mask {mask}: {message}"
    if message.startswith("The frames"):
        return f"{', '.join(named(name) for name in sources if sources[name])}: {message}"
    return message


def _summary(maps: "Maps") -> dict[str, Any]:
    import numpy as np

    strains = {name: maps.field(name)[maps.valid] for name in ("exx", "eyy", "gxy")}
    return {
        "columns": len(maps.x),
        "rows": len(maps.y),
        "pixel_size_mm": maps.pixel_size,
        "window_mm": maps.window,
        "grating_lines_per_mm": maps.grating,
        "measure": maps.measure,
        "motion_mm": maps.motion if np.isfinite(maps.motion).all() else None,
        "valid_share": maps.valid.mean(),
        "islands": maps.islands.max(),
        "steps_u_deg": maps.steps_u,
        "steps_v_deg": maps.steps_v,
        "strains": {
            name: {"min": values.min(), "mean": values.mean(dtype=float), "max": values.max()}
            for name, values in strains.items()
            if np.isfinite(values).all()
        },
        "simulated": maps.simulated,
        "warnings": maps.warnings,
    }


def _describe(summary: dict[str, Any]) -> None:
    from fringe import MEASURES

    typer.echo(
        f"{'SIMULATED DATA: ' if summary['simulated'] else ''}{summary['columns']} x "
        f"{summary['rows']} px, {summary['valid_share']:.0%} valid in {summary['islands']} "
        f"region(s); {MEASURES[summary['measure']]} over a window of {summary['window_mm']:g} mm"
    )
    if summary["motion_mm"]:
        typer.echo("The specimen moved by x = {:.4f}, y = {:.4f} mm".format(*summary["motion_mm"]))
    for path in "uv":
        if len(steps := summary[f"steps_{path}_deg"]) > 1:
            typer.echo(f"{path.upper()} steps: {', '.join(f'{step:.1f}' for step in steps)} deg")
    for name, strain in summary["strains"].items():
        low, mean, high = (strain[key] * 1e6 for key in ("min", "mean", "max"))
        typer.echo(f"{name}: mean {mean:.0f} µm/m, from {low:.0f} to {high:.0f}")
    typer.echo(
        "Wrote " + ", ".join(filter(None, (summary[key] for key in ("maps", "picture", "csv"))))
    )
