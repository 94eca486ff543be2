"""What every analysis returns, in a form that a terminal, a report and a window can all show.

All text is plain text, and may hold a user's words: escape it wherever it is drawn.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from lab.formatting import labelled as labelled
from lab.formatting import show as show

Style = Literal["line", "dashed", "points", "run-outs"]


@dataclass(frozen=True)
class KeyFigure:
    """`key` names the value in JSON; `label` names it for people."""

    key: str
    label: str
    value: Any
    unit: str = ""

    @property
    def text(self) -> str:
        shown = show(self.value)
        return shown if shown in ("-", "unlimited") else f"{shown} {self.unit}".rstrip()


@dataclass(frozen=True)
class Column:
    key: str
    values: Any  # a list or a one-dimensional array
    unit: str = ""

    @property
    def heading(self) -> str:
        return labelled(self.key, self.unit)


@dataclass(frozen=True)
class ResultTable:
    """A table may have a million rows: show `rows(limit)`, and write all of them to CSV."""

    key: str
    title: str
    columns: list[Column]

    @staticmethod
    def of_rows(
        key: str, title: str, rows: Sequence[Mapping[str, Any]], units: Mapping[str, str]
    ) -> "ResultTable":
        names = dict.fromkeys(name for row in rows for name in row)
        columns = [Column(n, [row.get(n) for row in rows], units.get(n, "")) for n in names]
        return ResultTable(key, title, columns)

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def __getitem__(self, key: str) -> Any:
        return {column.key: column.values for column in self.columns}[key]

    @property
    def header(self) -> list[str]:
        return [column.heading for column in self.columns]

    def rows(self, limit: int | None = None) -> Iterator[tuple[Any, ...]]:
        """Every row, or `limit` of them spread evenly from the first to the last."""
        columns = [column.values for column in self.columns]
        if limit is not None and len(self) > limit:
            chosen = [round(i * (len(self) - 1) / max(limit - 1, 1)) for i in range(limit)]
            columns = [[values[i] for i in chosen] for values in columns]
        return zip(*(v.tolist() if hasattr(v, "tolist") else v for v in columns), strict=True)


@dataclass(frozen=True)
class Curve:
    """Curves with the same `series` share a colour. One with no label has no legend entry."""

    label: str
    x: Any
    y: Any
    style: Style = "line"
    series: int = 0


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log_x: bool = False
    log_y: bool = False
    x_names: tuple[str, ...] = ()  # of the places 1, 2, ... where x is no quantity


@dataclass(frozen=True)
class Picture:
    """A map: `values` (rows, columns) in `unit`, NaN where masked, with `marks` drawn over it.

    `x` (columns) and `y` (rows, rising or falling) are in mm, and so are the marks; a NaN breaks
    a mark's line. `lab.analysis.drawing.draw_picture` draws one with matplotlib.
    """

    title: str
    x: Any
    y: Any
    values: Any
    unit: str
    signed: bool = True
    marks: list[Curve] = field(default_factory=list)
    limits: tuple[float, float] | None = None  # of the colours, in `unit`; else they fit the values


@dataclass
class Result:
    """`notes` say how the result was reached; `warnings` say why it may not be trusted."""

    title: str
    figures: list[KeyFigure] = field(default_factory=list)
    tables: list[ResultTable] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False
    # Further JSON members, which take the place of a table of the same key.
    data: dict[str, Any] = field(default_factory=dict)
    pictures: list[Picture] = field(default_factory=list)

    def __getitem__(self, key: str) -> Any:
        """The value of a key figure, or a table."""
        found: Mapping[str, Any] = {
            **{table.key: table for table in self.tables},
            **{figure.key: figure.value for figure in self.figures},
        }
        return found[key]

    def add(self, key: str, label: str, value: Any, unit: str = "") -> None:
        self.figures.append(KeyFigure(key, label, value, unit))

    def to_dict(self) -> dict[str, Any]:
        """Key figures by their keys, and each table as a list of one object a row."""
        document: dict[str, Any] = {"title": self.title, "simulated": self.simulated}
        units = {figure.key: figure.unit for figure in self.figures}
        document |= {figure.key: figure.value for figure in self.figures}
        for table in self.tables:
            keys = [column.key for column in table.columns]
            document[table.key] = [dict(zip(keys, row, strict=True)) for row in table.rows()]
            units |= {column.key: column.unit for column in table.columns}
        units = {key: unit for key, unit in units.items() if unit}
        remarks = {"units": units, "notes": self.notes, "warnings": self.warnings}
        return document | self.data | remarks
