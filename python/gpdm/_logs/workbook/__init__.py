"""Excel workbooks, whose sheets are read as text tables are."""
