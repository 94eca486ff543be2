"""The first rows of a table file, as they were read, for choosing its columns."""

from pathlib import Path

from lab.analysis.result import Column, Result, ResultTable
from lab.files.tables import read_table
from lab.formatting import count_text

_ROWS = 40


def table_preview(path: Path, sheet: str | None = None) -> Result:
    """Its one table has a column for each of the file's, under the file's own heading."""
    table = read_table(path, sheet=sheet)
    columns = [Column(name, table.texts(name, count=_ROWS)) for name in table.names]
    title = "The first rows" if len(table) > _ROWS else "Its rows"
    note = f"{count_text(len(table), 'row')}. Pick any column that is not found by itself."
    tables = [ResultTable("rows", title, columns)]
    return Result(path.name, tables=tables, notes=[note], warnings=table.warnings)
