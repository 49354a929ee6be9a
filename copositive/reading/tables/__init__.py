"""From a table in any format to its cells, and from the cells to numbers."""
