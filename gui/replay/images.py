"""Loose fringe images, made into maps."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QGridLayout

from gui.jobs import Job, explain
from gui.services import WindowServices
from gui.widgets.dialogs import Dialog
from gui.widgets.options import OptionForm
from gui.widgets.parts import Line, button, label, say, tool
from lab.errors import InputError
from lab.monitor.maps import LooseImages, read_images
from lab.results import Option

_IMAGES = "Images (*.png *.tif *.tiff *.bmp *.jpg *.jpeg *.pgm *.npy)"
_SETS = {
    "u": "U, across the load",
    "ref_u": "U, unloaded",
    "v": "V, along the load",
    "ref_v": "V, unloaded",
}
_OPTIONS = (
    Option("pixel_size", "One pixel on the specimen.", unit="mm", required=True),
    Option(
        "grating", "The specimen's grating, in lines a millimetre.", unit="1/mm", default=1200.0
    ),
    Option("step", "Left empty, the phase steps are found from the frames.", unit="deg", below=360),
)


class ImagesDialog(Dialog):
    """`opened` is given the images that were read, and a title for them."""

    def __init__(
        self, services: WindowServices, opened: Callable[[LooseImages, str], object]
    ) -> None:
        super().__init__(services.window, "Open fringe images", 600)
        self._services, self._opened = services, opened
        self._files: dict[str, list[Path]] = {}
        self._job: Job | None = None
        self._names = {name: Line("none", "muted") for name in _SETS}
        self.choose = {name: button("Choose…", partial(self._ask, name)) for name in _SETS}
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        for place, (name, title) in enumerate(_SETS.items()):
            drop = tool("close", "Leave these out", partial(self._take, name, []))
            for at, part in enumerate((label(title), self._names[name], self.choose[name], drop)):
                grid.addWidget(part, place, at)
        self.options = OptionForm(_OPTIONS, services.files, across=3)
        self.problem = label(look="fault", wrap=True)
        self.go = button("Make the maps", self._open, primary=True)
        advice = (
            "For each path, choose three or more phase-stepped frames, or one with carrier "
            "fringes. They are taken in the order of their names. Either path may be left out."
        )
        self.compose(
            label(advice, "muted", wrap=True), grid, self.options, self.problem, buttons=[self.go]
        )
        self.finished.connect(self._cancel)

    def _ask(self, name: str) -> None:
        self._services.files.open_many(
            f"Frames of {_SETS[name]}", _IMAGES, partial(self._take, name)
        )

    def _take(self, name: str, paths: list[Path]) -> None:
        from fringe.images import natural_key

        paths = self._files[name] = sorted(paths, key=natural_key)
        self._services.inputs.update(paths)
        self._names[name].setText(", ".join(path.name for path in paths) or "none")

    def _open(self) -> None:
        def done(images: LooseImages) -> None:
            first = next(paths[0] for paths in self._files.values() if paths)
            self.accept()
            self._opened(images, f"Images in {first.parent.name}")

        try:
            read = partial(read_images, dict(self._files), **self.options.values())
        except InputError as error:
            self._refuse(error)
            return
        self._cancel()
        self._job = self._services.jobs.start(
            "Reading the images", lambda _: read(), done, failed=self._refuse
        )

    def _cancel(self) -> None:
        if self._job:
            self._services.jobs.cancel(self._job)

    def _refuse(self, error: Exception) -> None:
        say(self.problem, explain(error))
