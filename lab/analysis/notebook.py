"""Results as a notebook shows them."""

import base64
import io
from collections.abc import Iterable
from html import escape
from typing import Any

from lab.formatting import show

ROWS = 10


def html_table(caption: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    """A table of `rows` under a `caption` and a `header`, with all text escaped."""
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    cells = ("".join(f"<td>{escape(show(value))}</td>" for value in row) for row in rows)
    body = "".join(f"<tr>{row}</tr>" for row in (head, *cells) if row)
    return f"<table><caption>{escape(caption)}</caption>{body}</table>"


def png(result: Any) -> bytes:
    """The picture of all of a `result`'s maps and plots."""
    from fringe.pictures import DRAWING
    from lab.analysis.drawing import result_figure

    stream = io.BytesIO()
    with DRAWING:
        result_figure(result).savefig(stream, format="png", dpi=75)
    return stream.getvalue()


def html_result(result: Any) -> str:
    """A `result`'s title, warnings, key figures, picture, the gist of its tables, and notes."""
    parts = [f"<h4>{escape(result.heading)}</h4>"]
    parts += [f"<p><b>Warning:</b> {escape(text)}</p>" for text in result.warnings]
    if result.figures:
        parts.append(html_table("", (), ((each.label, each.text) for each in result.figures)))
    if result.plots or result.pictures:
        address = f"data:image/png;base64,{base64.b64encode(png(result)).decode()}"
        parts.append(f'<img alt="{escape(result.heading)}" src="{address}">')
    parts += [table._repr_html_() for table in result.tables]
    return "\n".join(parts + [f"<p><small>{escape(text)}</small></p>" for text in result.notes])
