"""Reads a table of times and values from the files that people really have."""

from rollcast.data.reading.duplicates import DuplicateStamps
from rollcast.data.reading.names import match_columns
from rollcast.data.reading.table import Table, read_table

__all__ = ["DuplicateStamps", "Table", "match_columns", "read_table"]
