"""Opening and saving a draft, so that no edit is lost unasked."""

from functools import partial
from pathlib import Path

from gui.editing.draft import Checker, Draft
from gui.preferences import FileKind
from gui.services import WindowServices
from gui.widgets.dialogs import TOML, Question
from gui.widgets.parts import Action
from lab.errors import plain_errors


class Document:
    """Each way of replacing the draft takes `then`, which is called once that has happened."""

    def __init__(self, services: WindowServices, kind: FileKind, checker: Checker) -> None:
        self.draft = Draft(services, checker)
        self._services = services
        self._kind: FileKind = kind

    @property
    def title(self) -> str:
        """What the document is called on the screen."""
        path = self.draft.path
        if path is None:
            return f"Built-in {self._kind}" if self._kind == "rig" else f"Unsaved {self._kind}"
        return f"Example: {path.stem}" if self.draft.is_example else path.name

    def recent(self) -> list[Path]:
        """The files of this kind that were used last."""
        return self._services.preferences.recent(self._kind)

    def begin(self, text: str, then: Action = lambda: None) -> None:
        """Start an unsaved document with this `text`."""
        self._replace(partial(self.draft.begin, text), then)

    def open(self, path: Path, then: Action = lambda: None, *, example: bool = False) -> None:
        """Read the file at `path`. An `example` is never saved over."""

        def read() -> None:
            self.draft.open(path, example=example)
            if not example:
                self._services.preferences.remember(self._kind, path)

        self._replace(read, then)

    def ask_to_open(self, then: Action = lambda: None) -> None:
        """Let the user choose a file to open."""
        self._services.files.open(
            f"Open a {self._kind} file", TOML, lambda path: self.open(path, then)
        )

    def save(self, then: Action = lambda: None) -> None:
        """Save to its own file, or ask for one."""
        if self.draft.path is None or self.draft.is_example:
            self.save_as(then)
        else:
            self._write(self.draft.path, then)

    def save_as(self, then: Action = lambda: None) -> None:
        """Ask for a file, and save to it."""
        name = self.draft.path.name if self.draft.path else f"{self._kind}.toml"
        self._services.files.save(
            f"Save the {self._kind}", TOML, name, lambda p: self._write(p, then)
        )

    def once_saved(self, then: Action) -> None:
        """Go on at once, or when the user has saved the edits or given them up."""
        if not self.draft.is_modified:
            then()
            return
        Question(
            self._services.window,
            f"Save the changes to the {self._kind}?",
            f"{self.title} has been edited since it was last saved.",
            {"Discard the changes": then, "Save": partial(self.save, then)},
        )

    def _replace(self, action: Action, then: Action) -> None:
        self.once_saved(partial(self._attempt, action, then))

    def _write(self, path: Path, then: Action) -> None:
        def write() -> None:
            self.draft.save(path)
            self._services.preferences.remember(self._kind, path)

        self._attempt(write, then)

    def _attempt(self, action: Action, then: Action) -> None:
        try:
            action()
        except plain_errors() as error:
            self._services.complain(error)
        else:
            then()
