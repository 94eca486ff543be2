"""What the application remembers between starts."""

import json
from pathlib import Path
from typing import Any, Literal

from PySide6.QtCore import QByteArray, QSettings, QStandardPaths

FileKind = Literal["program", "rig", "session"]

_MOST_RECENT = 8


class Preferences:
    """Kept in `file`, or else where the desktop keeps the user's settings."""

    def __init__(self, file: Path | None = None) -> None:
        ini = QSettings.Format.IniFormat
        self._settings = (
            QSettings(str(file), ini)
            if file
            else QSettings(ini, QSettings.Scope.UserScope, "biaxlab", "biaxlab-gui")
        )

    def get(self, key: str, default: Any = None) -> Any:
        """The default also stands in for a damaged entry."""
        try:
            value = json.loads(str(self._settings.value(key)))
        except ValueError:
            return default
        return value if default is None or isinstance(value, type(default)) else default

    def set(self, key: str, value: Any) -> None:
        """It is on the disk at once, so that it outlives a crash."""
        self._settings.setValue(key, json.dumps(value))
        self._settings.sync()

    def layout(self, name: str) -> QByteArray:
        """The saved state of the window or the splitter of that name; empty if there is none."""
        return QByteArray.fromBase64(self.get(f"layout/{name}", "").encode())

    def keep_layout(self, name: str, state: QByteArray) -> None:
        """Save the state of the window or the splitter of that name."""
        self.set(f"layout/{name}", bytes(state.toBase64().data()).decode())

    def recent(self, kind: FileKind) -> list[Path]:
        """The files of that kind that were last used and still exist, newest first."""
        paths = (Path(str(name)) for name in self.get(f"recent/{kind}", []))
        return [path for path in paths if path.is_file()]

    def remember(self, kind: FileKind, path: Path) -> None:
        """Put a file first among the recent ones of its kind."""
        names = dict.fromkeys(map(str, [path.absolute(), *self.recent(kind)]))
        self.set(f"recent/{kind}", list(names)[:_MOST_RECENT])

    @property
    def session_folder(self) -> Path:
        """Where new sessions go."""
        documents = QStandardPaths.writableLocation(
            QStandardPaths.StandardLocation.DocumentsLocation
        )
        return Path(self.get("session_folder", str(Path(documents or Path.home()) / "biaxlab")))
