"""From a file to Samples: bytes, then a grid of cells, a table, the columns' roles and their values."""

from jaxlife.reading.api import Reading, read, read_file, read_groups, read_table

__all__ = ["Reading", "read", "read_file", "read_groups", "read_table"]
