"""The public face of `lab.files.tables`: CSV in any dialect, columns of text, and xlsx."""

from lab.files.tables import Table, read_table, read_tables, write_csv

__all__ = ["Table", "read_table", "read_tables", "write_csv"]
