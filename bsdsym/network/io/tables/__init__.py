"""The one reader of text tables, for edge lists, degree files and data to fit."""

from bsdsym.network.io.tables.options import TableOptions
from bsdsym.network.io.tables.reader import TableReader
from bsdsym.network.io.tables.table import TextTable, read_table

__all__ = ["TableOptions", "TableReader", "TextTable", "read_table"]
