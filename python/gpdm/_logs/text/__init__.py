"""Text tables, from bytes to columns."""
