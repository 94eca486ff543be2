"""What every analysis returns, in a form that a terminal, a report and a window can all show.

All text is plain text, and may hold a user's words: escape it wherever it is drawn.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from lab.analysis import notebook
from lab.errors import InputError
from lab.formatting import count_text, labelled, show
from lab.optional import optional_package

Style = Literal["line", "dashed", "points", "run-outs"]

_TITLES = {
    "k1": "K_I",
    "k1_uncertainty": "K_I uncertainty",
    "k2": "K_II",
    "delta_k": "ΔK",
    "delta_k_effective": "Effective ΔK",
    "delta_f": "ΔF",
    "t_stress": "T-stress",
    "r_squared": "R²",
    "runout": "Run-out",
    "runouts": "Run-outs",
    "swt": "SWT",
    "within_2": "Within a factor of 2",
    "within_3": "Within a factor of 3",
    **{f"s{part}": f"Stress σ{part}" for part in ("xx", "yy", "xy")},
}


@dataclass(frozen=True)
class KeyFigure:
    """One `value` in its `unit`. `key` names it in JSON, and `label` names it for people."""

    key: str
    label: str
    value: Any
    unit: str = ""

    @property
    def text(self) -> str:
        """The value with its unit, as people read it."""
        shown = show(self.value)
        return shown if shown in ("-", "unlimited") else f"{shown} {self.unit}".rstrip()


@dataclass(frozen=True)
class Column:
    """A table's column, named `key`: `values` is a list or an array (rows,), in `unit`.

    `title` is its name for people, where the key makes a poor one.
    """

    key: str
    values: Any
    unit: str = ""
    title: str = ""

    @property
    def label(self) -> str:
        """Its name for people, with the unit: "Stress amplitude (MPa)"."""
        words = self.title or _TITLES.get(self.key) or self.key.replace("_", " ")
        if not self.title and len(words.partition(" ")[0]) > 1:  # x and y stay small
            words = words[0].upper() + words[1:]
        return labelled(words, self.unit)

    @property
    def heading(self) -> str:
        """The key with the unit."""
        return labelled(self.key, self.unit)


@dataclass(frozen=True)
class ResultTable:
    """Equally long `columns`, named `key` for scripts and `title` for people.

    A table may have a million rows: show `rows(limit)`, and write all of them to a file.
    """

    key: str
    title: str
    columns: list[Column]

    @staticmethod
    def of_rows(
        key: str, title: str, rows: Sequence[Mapping[str, Any]], units: Mapping[str, str]
    ) -> "ResultTable":
        """The table `key`, with its `title`, of `rows` and `units` that are keyed by column."""
        names = dict.fromkeys(name for row in rows for name in row)
        columns = [Column(n, [row.get(n) for row in rows], units.get(n, "")) for n in names]
        return ResultTable(key, title, columns)

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def __getitem__(self, key: str) -> Any:
        return {column.key: column.values for column in self.columns}[key]

    def __repr__(self) -> str:
        return f"<ResultTable {self.key!r}: {count_text(len(self), 'row')} of {self.header}>"

    def _repr_html_(self) -> str:
        part = f" ({notebook.ROWS} of {len(self):,} rows)" if len(self) > notebook.ROWS else ""
        return notebook.html_table(self.title + part, self.header, self.rows(notebook.ROWS))

    @property
    def header(self) -> list[str]:
        """Each column's heading."""
        return [column.heading for column in self.columns]

    def rows(self, limit: int | None = None) -> Iterator[tuple[Any, ...]]:
        """Every row as a tuple, or `limit` of them spread evenly from the first to the last."""
        columns = [column.values for column in self.columns]
        if limit is not None and len(self) > limit:
            chosen = [round(i * (len(self) - 1) / max(limit - 1, 1)) for i in range(limit)]
            columns = [[values[i] for i in chosen] for values in columns]
        return zip(*(v.tolist() if hasattr(v, "tolist") else v for v in columns), strict=True)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with the columns' keys, and their units in `attrs["units"]`."""
        frame = optional_package("pandas").DataFrame({c.key: c.values for c in self.columns})
        frame.attrs = {"title": self.title, "units": {c.key: c.unit for c in self.columns}}
        return frame

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` along the dimension `row`; each variable has its `units`."""
        variables = {c.key: ("row", c.values, {"units": c.unit}) for c in self.columns}
        return optional_package("xarray").Dataset(variables, attrs={"title": self.title})


@dataclass(frozen=True)
class Curve:
    """Points `x` and `y`, each of shape (points,), drawn in a `style`; a NaN breaks a line.

    Curves with the same `series` share a colour. One with no `label` has no legend entry.
    """

    label: str
    x: Any
    y: Any
    style: Style = "line"
    series: int = 0


@dataclass(frozen=True)
class Plot:
    """`curves` under a `title`, on axes whose `x_label` and `y_label` hold their units.

    `log_x` and `log_y` make an axis logarithmic. Where x is no quantity, `x_names` name the places
    1, 2 and so on.
    """

    title: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log_x: bool = False
    log_y: bool = False
    x_names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Picture:
    """A map under a `title`: `values` (rows, columns) in `unit`, NaN where masked, and `marks`.

    `x` (columns) and `y` (rows, rising or falling) are in mm, and so are the marks. The colours
    span `limits`, in `unit`, or else fit the values, about zero if they are `signed`.
    """

    title: str
    x: Any
    y: Any
    values: Any
    unit: str
    signed: bool = True
    marks: list[Curve] = field(default_factory=list)
    limits: tuple[float, float] | None = None

    def to_xarray(self) -> Any:
        """An `xarray.DataArray` over `y` and `x`, with their `units`."""
        grid = [(name, getattr(self, name), {"units": "mm"}) for name in "yx"]
        return optional_package("xarray").DataArray(
            self.values, grid, name=self.title, attrs={"units": self.unit}
        )


@dataclass
class Result:
    """An analysis's `title`, key `figures`, `tables`, `plots` and `pictures` of maps.

    `notes` say how it was reached, `warnings` say why it may not be trusted, and `simulated` says
    that its data came from a simulator. `data` holds further members of its JSON, which take the
    place of a table of the same key. `result[key]` is a key figure's value, or a table.
    """

    title: str
    figures: list[KeyFigure] = field(default_factory=list)
    tables: list[ResultTable] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False
    data: dict[str, Any] = field(default_factory=dict)
    pictures: list[Picture] = field(default_factory=list)

    def __getitem__(self, key: str) -> Any:
        found: Mapping[str, Any] = {
            **{table.key: table for table in self.tables},
            **{figure.key: figure.value for figure in self.figures},
        }
        return found[key]

    def __repr__(self) -> str:
        figures = [f"{figure.key} = {figure.text}" for figure in self.figures]
        warnings = [f"Warning: {text}" for text in self.warnings]
        return "\n  ".join([self.heading, *figures, *map(repr, self.tables), *warnings])

    def _repr_html_(self) -> str:
        return notebook.html_result(self)

    @property
    def heading(self) -> str:
        """The title, marked if the data is simulated."""
        return f"{self.title} (SIMULATED)" if self.simulated else self.title

    def add(self, key: str, label: str, value: Any, unit: str = "") -> None:
        """Add a key figure: a `value` in `unit`, by `key` for scripts and `label` for people."""
        self.figures.append(KeyFigure(key, label, value, unit))

    def table(self, key: str | None = None) -> ResultTable:
        """The table of this `key`, or else the first."""
        for table in self.tables:
            if key in (None, table.key):
                return table
        keys = ", ".join(table.key for table in self.tables)
        raise InputError(f"There is no such table; this result has {keys or 'none'}.")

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

    def to_pandas(self, table: str | None = None) -> Any:
        """A `pandas.DataFrame` of the `table` of this key; by default, of the first.

        A result with no table gives one row of its key figures. `attrs` says if it is `simulated`.
        """
        frame = self._chosen(table).to_pandas()
        frame.attrs["simulated"] = self.simulated
        return frame

    def to_xarray(self, table: str | None = None) -> Any:
        """The same `table` as an `xarray.Dataset`, whose attribute `simulated` is 1 or 0."""
        return self._chosen(table).to_xarray().assign_attrs(simulated=int(self.simulated))

    def _chosen(self, table: str | None) -> ResultTable:
        if self.tables or table:
            return self.table(table)
        columns = [Column(figure.key, [figure.value], figure.unit) for figure in self.figures]
        return ResultTable("figures", self.title, columns)
