"""The one reader and writer of tables: CSV in any dialect, columns of text, and xlsx."""

from lab.files.tables.reading import read_table, read_tables
from lab.files.tables.table import Table
from lab.files.tables.writing import write_csv

__all__ = ["Table", "read_table", "read_tables", "write_csv"]
