"""Measured logs: text tables and MAT files."""

from .read import read_log, read_table
from .table import Table

__all__ = ["Table", "read_log", "read_table"]
