"""From a file to a `Sample`: bytes, then a table of cells, then the role and meaning of each column."""
