"""Reads a table of times and values from the files that people really have."""

from rollcast.read.duplicates import DuplicateStamps
from rollcast.read.names import match_columns
from rollcast.read.table import Table, read_table

__all__ = ["DuplicateStamps", "Table", "match_columns", "read_table"]
