"""Line icons on a grid of 24, sharp at any screen density."""

from functools import cache

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

NEUTRAL = "#7c889b"  # reads on the light and on the dark ground
_PIXELS = 96
_RING = "M3 12a9 9 0 1 0 18 0a9 9 0 1 0-18 0"
_PATHS = {
    "home": "M3.5 11.5L12 4l8.5 7.5M6 10v10h12V10M10 20v-5h4v5",
    "rig": "M3 21h18M6 21V3M18 21V3M4 6h16M10 6v3h4V6M10 21v-5h4v5M12 9v7",
    "program": "M4 5h3v3H4zM4 10.5h3v3H4zM4 16h3v3H4zM11 6.5h9M11 12h9M11 17.5h6",
    "run": "M2 12c2-10 4.7-10 6.7 0s4.6 10 6.6 0s4.7-10 6.7 0",
    "les": f"{_RING}M7 5c3 4 3 10 0 14M12 3c3.2 5 3.2 13 0 18M17 5c1.7 4 1.7 10 0 14",
    "replay": "M4.5 8A8.5 8.5 0 1 1 3.5 13M4 3.5V8h4.5M10.5 9v6l5-3z",
    "results": "M4 3v17h17M7.5 7c3 6 6 8.5 12 9M8 12v.1M13 10.5v.1M17 12.5v.1",
    "theme": f"{_RING}M12 3v18M12 8l4-4M12 13l7-7M12 18l8.5-8.5",
    "play": "M7 4.5v15l12-7.5z",
    "pause": "M8 5v14M16 5v14",
    "stop": "M6 6h12v12H6z",
    "first": "M6 5v14M18 5l-8 7 8 7",
    "last": "M18 5v14M6 5l8 7-8 7",
    "back": "M15 5l-7 7 7 7",
    "on": "M9 5l7 7-7 7",
    "up": "M12 19V5M6 11l6-6 6 6",
    "down": "M12 5v14M6 13l6 6 6-6",
    "add": "M12 5v14M5 12h14",
    "copy": "M9 9h11v11H9zM5 15H4V4h11v1",
    "remove": "M4 7h16M9 7V4h6v3M6.5 7l1 13h9l1-13",
    "close": "M6 6l12 12M18 6L6 18",
    "undo": "M8 5L3.5 9.5 8 14M4 9.5h10.5a5 5 0 0 1 0 10H10",
    "redo": "M16 5l4.5 4.5L16 14M20 9.5H9.5a5 5 0 0 0 0 10H14",
    "open": "M3 19V5h6l2 3h10v11z",
    "export": "M12 4v11M7.5 10.5L12 15l4.5-4.5M4 17v3h16v-3",
    "fit": "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
    "probe": "M6 3.5l12 9-5.5 1-3 5.5z",
    "zone": "M4 6h16v12H4z",
    "line": "M5 19L19 5M3 17l4 4M17 3l4 4",
    "mask": "M4 6h16v12H4zM4 13l7-7M7 18L19 6M14 18l6-6",
    "circle": f"{_RING}M4 15L15 4M9 20L20 9",
    "span": "M3 18a2 2 0 1 0 4 0a2 2 0 1 0-4 0M17 6a2 2 0 1 0 4 0a2 2 0 1 0-4 0M8 16l8-8",
    "zero": "M7 12a5 5 0 1 0 10 0a5 5 0 1 0-10 0M12 3v4M12 17v4M3 12h4M17 12h4",
    "series": "M3 7h4v6h4V7h3v6h3v5h4M3 21h18",
    "note": "M5 4h14v11l-5 5H5zM14 20v-5h5M8.5 8.5h7M8.5 12h4",
    "amend": "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
    "gauge": "M7 4h10M7 20h10M12 6v12M9.5 8.5L12 6l2.5 2.5M9.5 15.5L12 18l2.5-2.5",
    "tip": "M2 9.5L14 12 2 14.5M14 5v3M14 16v3M18 12h3",
}


@cache
def icon(name: str, colour: str = NEUTRAL) -> QIcon:
    """The icon of that `name`, drawn in `colour`."""
    made = QIcon(_pixels(name, colour))
    made.addPixmap(_pixels(name, NEUTRAL, faint=True), QIcon.Mode.Disabled)
    return made


def _pixels(name: str, colour: str, *, faint: bool = False) -> QPixmap:
    drawing = (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24">'
        f'<path d="{_PATHS[name]}" fill="none" stroke="{colour}" stroke-width="1.9" '
        f'opacity="{0.4 if faint else 1}" '
        'stroke-linecap="round" stroke-linejoin="round"/></svg>'
    )
    pixels = QPixmap(_PIXELS, _PIXELS)
    pixels.fill(Qt.GlobalColor.transparent)
    with QPainter(pixels) as painter:
        QSvgRenderer(drawing.encode()).render(painter)
    return pixels
