"""The rig file's `[les]` table, and the head that it describes, real or simulated."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    model_validator,
)

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.links import Link, SerialLink
from drivers.plugins import CAMERAS, load_plugin, plugin_names
from lab.files.toml_files import KeyProblem, suggest
from lab.quantities import Duration, InUnit, Length, format_quantity

if TYPE_CHECKING:
    from drivers.les import Camera, Head, Piezo, StageChain, Waiter
    from simulators.les import Deforming, Flaws, SimulatedLes

Finding = tuple[str, bool, str]

_CALIBRATING_REACH = 0.085  # of the view's width, each way
_Address = Annotated[StrictInt, Field(ge=1, le=31)]
_Pixels = Annotated[StrictInt, Field(ge=32, le=16384)]
_Port = Annotated[str, Field(min_length=1)]
_PerLength = Annotated[float, InUnit("1/mm")]
_CAMERA_KEYS = {  # those each kind needs, and those it may have
    "opencv": ({"device"}, {"latency", "backend"}),
    "genicam": ({"producer"}, {"device", "latency"}),
    "folder": ({"folder"}, {"latency"}),
    "loopback": ({"port"}, set()),
}
_PLUGIN_CAMERA_KEYS: tuple[set[str], set[str]] = (set(), {"device", "latency", "options"})


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _camera_kind(kind: str) -> str:
    if kind not in _CAMERA_KEYS and kind not in (offered := plugin_names(CAMERAS)):
        raise ValueError(
            f'there is no camera of kind "{kind}"; {suggest(kind, [*_CAMERA_KEYS, *offered])}'
        )
    return kind


class CameraSettings(_Table):
    """`size` is (columns, rows), and `latency` in s. `options` go to another package's camera."""

    kind: Annotated[str, AfterValidator(_camera_kind)]
    size: tuple[_Pixels, _Pixels]
    bits: Literal[8, 10, 12, 14, 16] = 8
    device: Annotated[StrictInt, Field(ge=0)] | str = 0
    producer: Path = Path()
    folder: Path = Path()
    port: Annotated[StrictInt, Field(ge=1, le=65535)] = 1
    latency: Annotated[Duration, Field(ge=0, le=1.5)] | None = None
    backend: Literal["auto", "any", "dshow", "msmf", "v4l2"] = "auto"
    options: dict[str, Any] = {}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        needed, optional = _CAMERA_KEYS.get(self.kind, _PLUGIN_CAMERA_KEYS)
        for key in sorted(needed - self.model_fields_set):
            raise KeyProblem(key, f'missing; a camera of kind "{self.kind}" needs it')
        for key in sorted(self.model_fields_set - needed - optional - {"kind", "size", "bits"}):
            raise KeyProblem(key, f'means nothing to a camera of kind "{self.kind}"; remove it')
        return self


class PiezoSettings(_Table):
    port: _Port
    baud: Annotated[StrictInt, Field(gt=0)]
    rtscts: StrictBool = False
    axis: Annotated[str, Field(pattern=r"^[A-Za-z0-9_]{1,16}$")] = "1"
    travel_per_fringe: Annotated[Length, Field(gt=0, le=0.01)] = 0.000474


class StageSettings(_Table):
    port: _Port
    baud: Annotated[StrictInt, Field(gt=0)] = 57600
    selector: _Address = 1
    travel_per_tilt: Annotated[Length, Field(gt=0)] = 1 / 120  # for one fringe per mm


class PathSettings(_Table):
    selector_position: Length
    drives: tuple[_Address, _Address]
    aligned: tuple[Length, Length]
    reversed: StrictBool = False


class PositionSettings(_Table):
    """The addresses of the drives that carry the head along x and y, and their centre in mm."""

    drives: tuple[_Address, _Address]
    centre: tuple[Length, Length]


class LesSettings(_Table):
    """Lengths are in mm, `grating` in lines/mm and `timeout` in s."""

    pixel_size: Annotated[Length, Field(gt=0, le=1)]
    grating: Annotated[_PerLength, Field(gt=0)] = 1200.0
    timeout: Annotated[Duration, Field(ge=0.05, le=5)] = 0.5
    camera: CameraSettings
    piezo: PiezoSettings
    stages: StageSettings
    u: PathSettings | None = None
    v: PathSettings | None = None
    position: PositionSettings | None = None
    calibration: Path | None = None

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if not self.paths:
            raise KeyProblem("v", "missing; describe path u, path v or both")
        if self.piezo.port == self.stages.port:
            raise KeyProblem(("stages", "port"), "is the piezo's; give each its own")
        if self.u and self.v and self.u.selector_position == self.v.selector_position:
            raise KeyProblem(("v", "selector_position"), "is path u's; give each its own")
        taken = [self.stages.selector]
        for name, part in {**self.paths, "position": self.position}.items():
            taken += part.drives if part else ()
            if len(set(taken)) < len(taken):
                raise KeyProblem((name, "drives"), "uses an address twice; give each stage its own")
        return self

    @property
    def paths(self) -> dict[str, PathSettings]:
        return {name: path for name, path in (("u", self.u), ("v", self.v)) if path}

    def beside(self, folder: Path) -> Self:
        """A copy whose relative paths count from `folder`, that of the rig file.

        A camera's file or folder that is found from the current folder is left as it is.
        """
        camera = {
            key: folder / path.expanduser()
            for key in ("producer", "folder")
            if not (path := getattr(self.camera, key)).exists()
        }
        calibration = self.calibration and folder / self.calibration.expanduser()
        update = {"camera": self.camera.model_copy(update=camera), "calibration": calibration}
        return self.model_copy(update=update)

    @property
    def capture_bytes(self) -> int:
        """The size of a capture of five frames on each of two paths."""
        columns, rows = self.camera.size
        return 10 * columns * rows * (1 if self.camera.bits == 8 else 2)


def open_head(settings: LesSettings, clock: Clock) -> "Head":
    """Open the ports and the camera. Nothing is sent, and one error names all that fail."""
    openers: dict[str, Callable[[], Any]] = {
        "camera": lambda: _open_camera(settings.camera, clock),
        "piezo": lambda: _piezo_link(settings),
        "stages": lambda: _stage_link(settings),
    }
    parts, problems = [], []
    with ExitStack() as opened:
        for key, opener in openers.items():
            try:
                parts.append(opened.enter_context(closing(opener())))
            except DeviceError as error:
                problems.append(f"les.{key}: {error}")
        if problems:
            raise DeviceError("\n  ".join(problems))
        opened.pop_all()
    return _assemble(settings, clock, *parts)


def check_les(settings: LesSettings, clock: Clock) -> list[Finding]:
    """(item, ok, detail) for each part. It sends queries only, and moves nothing."""
    findings = []
    checks = {"piezo": _check_piezo, "stages": _check_stages, "camera": _check_camera}
    for part, check in checks.items():
        try:
            for finding in check(settings, clock):
                findings.append(finding)
        except DeviceError as error:
            findings.append((part, False, str(error)))
    return findings


def simulated_head(
    specimen: "Deforming",
    clock: Clock,
    *,
    frame: tuple[int, int] | None = None,
    seed: int = 0,
    flaws: "Flaws | None" = None,
    positioning: bool = True,
) -> "tuple[Head, SimulatedLes]":
    """The real drivers, with simulators in this process at the far ends of their cables.

    `frame` is the camera's (columns, rows). The `flaws` of grating and optics are moderate unless
    given. Without `positioning`, the head has no stage to calibrate itself with.
    """
    from simulators.cable import InProcessLink
    from simulators.les import MODERATE, SimulatedLes

    les = SimulatedLes(specimen, clock, frame=frame, seed=seed, flaws=flaws or MODERATE)
    table = _simulated_table(les, 1, 2, 3)
    settings = LesSettings.model_validate(table if positioning else table | {"position": None})
    piezo, stages = (
        InProcessLink(cable, clock, timeout=settings.timeout)
        for cable in (les.piezo_cable, les.stage_cable)
    )
    return _assemble(settings, clock, les.camera, piezo, stages), les


class ServedLes:
    """A simulated head on loopback. `table` is the `[les]` table that reaches it."""

    def __init__(self, simulator: "SimulatedLes", clock: Clock) -> None:
        from simulators.cable import CableServer
        from simulators.les import CameraServer

        self.simulator = simulator
        self._servers = (
            CameraServer(simulator.camera, clock),
            CableServer(simulator.piezo_cable, clock, terminator=b"\n"),
            CableServer(simulator.stage_cable, clock, terminator=b"\r\n"),
        )
        self.table = _simulated_table(simulator, *(server.port for server in self._servers))

    def close(self) -> None:
        for server in self._servers:
            server.close()


def serve_les(
    specimen: "Deforming", clock: Clock, *, frame: tuple[int, int] | None = None, seed: int = 0
) -> ServedLes:
    from simulators.les import SimulatedLes

    return ServedLes(SimulatedLes(specimen, clock, frame=frame, seed=seed), clock)


def _simulated_table(les: "SimulatedLes", camera: int, piezo: int, stages: int) -> dict[str, Any]:
    from simulators.les.head import ALIGNED, CENTRE, DRIVES, POSITIONERS, SELECTOR_POSITIONS

    return {
        "pixel_size": format_quantity(les.optics.pixel_size, "mm"),
        "camera": {"kind": "loopback", "port": camera, "size": list(les.size)},
        "piezo": {"port": f"socket://127.0.0.1:{piezo}", "baud": 115200},
        "stages": {"port": f"socket://127.0.0.1:{stages}"},
        "position": {"drives": list(POSITIONERS), "centre": [format_quantity(CENTRE, "mm")] * 2},
    } | {
        path: {
            "selector_position": format_quantity(SELECTOR_POSITIONS[path], "mm"),
            "drives": list(drives),
            "aligned": [format_quantity(ALIGNED, "mm")] * 2,
        }
        for path, drives in DRIVES.items()
    }


def _piezo_link(settings: LesSettings) -> Link:
    piezo = settings.piezo
    return SerialLink(
        piezo.port, baud=piezo.baud, terminator="\n", timeout=settings.timeout, rtscts=piezo.rtscts
    )


def _stage_link(settings: LesSettings) -> Link:
    stages = settings.stages
    return SerialLink(
        stages.port, baud=stages.baud, terminator="\r\n", timeout=settings.timeout, xonxoff=True
    )


def _open_camera(camera: CameraSettings, clock: Clock) -> "Camera":
    from drivers.les import FolderCamera, GenicamCamera, LoopbackCamera, OpenCvCamera

    lag: dict[str, Any] = {} if camera.latency is None else {"latency": camera.latency}
    if camera.kind == "opencv":
        return OpenCvCamera(
            camera.device, clock, size=camera.size, bits=camera.bits, backend=camera.backend, **lag
        )
    if camera.kind == "genicam":
        return GenicamCamera(camera.producer, camera.device, clock, bits=camera.bits, **lag)
    if camera.kind == "folder":
        return FolderCamera(camera.folder, clock, **lag)
    if camera.kind == "loopback":
        return LoopbackCamera(camera.port, clock)
    make = load_plugin(CAMERAS, camera.kind)
    given = {key: getattr(camera, key) for key in {"device", "latency"} & camera.model_fields_set}
    try:
        opened: Camera = make(clock, size=camera.size, bits=camera.bits, **given, **camera.options)
    except Exception as error:  # another package may raise anything
        raise DeviceError(
            f'The camera of kind "{camera.kind}" cannot be opened ({error}). Check its cable, and '
            "les.camera.options against its package's manual."
        ) from error
    return opened


def _piezo(settings: LesSettings, link: Link, waiter: "Waiter") -> "Piezo":
    from drivers.les import Piezo

    return Piezo(link, waiter, axis=settings.piezo.axis)


def _stages(settings: LesSettings, link: Link, waiter: "Waiter") -> "StageChain":
    from drivers.les import StageChain

    return StageChain(link, waiter, first_address=settings.stages.selector)


def _assemble(
    settings: LesSettings, clock: Clock, camera: "Camera", piezo: Link, stages: Link
) -> "Head":
    from drivers.les import Head, OpticalPath, Waiter
    from drivers.les.head import Positioner

    waiter = Waiter(clock)
    return Head(
        camera=camera,
        piezo=_piezo(settings, piezo, waiter),
        stages=_stages(settings, stages, waiter),
        waiter=waiter,
        selector=settings.stages.selector,
        paths={name: OpticalPath(**dict(path)) for name, path in settings.paths.items()},
        size=settings.camera.size,
        bits=settings.camera.bits,
        pixel_size=settings.pixel_size,
        grating=settings.grating,
        piezo_per_fringe=1000 * settings.piezo.travel_per_fringe,
        mirror_gain=1 / settings.stages.travel_per_tilt,
        positioner=Positioner(**dict(settings.position)) if settings.position else None,
        calibration_file=settings.calibration,
    )


def _check_piezo(settings: LesSettings, clock: Clock) -> Iterator[Finding]:
    from drivers.les import Waiter

    with closing(_piezo(settings, _piezo_link(settings), Waiter(clock))) as piezo:
        yield "piezo", True, piezo.identity()
        doubt = "" if piezo.check_unit() else ". No reply to PUN?: see that its unit is µm"
        (low, high), needed = piezo.travel(), 3000 * settings.piezo.travel_per_fringe
        detail = f"at {piezo.position():.3f} of {low:g} to {high:g} µm; {needed:.2f} µm is needed"
        yield "piezo travel", high - low >= needed, detail + doubt


def _check_stages(settings: LesSettings, clock: Clock) -> Iterator[Finding]:
    from drivers.les import Waiter

    paths = settings.paths
    jobs = {settings.stages.selector: ("selector", [p.selector_position for p in paths.values()])}
    for name, path in paths.items():
        for axis, address, aligned in zip("xy", path.drives, path.aligned, strict=True):
            jobs[address] = f"{name} mirror, {axis}", [aligned]
    if position := settings.position:
        reach = _CALIBRATING_REACH * settings.camera.size[0] * settings.pixel_size
        for axis, address, centre in zip("xy", position.drives, position.centre, strict=True):
            jobs[address] = f"position, {axis}", [centre - reach, centre + reach]
    with closing(_stages(settings, _stage_link(settings), Waiter(clock))) as stages:
        for address, (job, positions) in jobs.items():
            (state, faults), (low, high) = stages.status(address), stages.limits(address)
            faults += [f"cannot reach {at:g} mm" for at in positions if not low <= at <= high]
            where = f"{state}, at {stages.position(address):g} of {low:g} to {high:g} mm"
            usable = not faults and state in ("ready", "not referenced", "disabled")
            yield f"stage {address} ({job})", usable, "; ".join([where, *faults])


def _check_camera(settings: LesSettings, clock: Clock) -> Iterator[Finding]:
    from drivers.les import Waiter

    with closing(_open_camera(settings.camera, clock)) as camera:
        frames = (camera.poll() for _ in Waiter(clock).attempts(3.0, every=0.01))
        if (frame := next(filter(None, frames), None)) is None:
            raise DeviceError("no frame in 3 s; check its cable")
    (rows, columns), size = frame.pixels.shape, settings.camera.size
    view = f"{columns * settings.pixel_size:.3g} x {rows * settings.pixel_size:.3g} mm"
    detail = f"{columns} x {rows} pixels over {view}; brightest {frame.pixels.max()}"
    if (columns, rows) != size:
        detail += f"; but les.camera.size is {list(size)}"
    yield "camera", (columns, rows) == size, detail
