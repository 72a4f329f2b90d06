"""From a source to a `RawTable` of cells, whatever they mean."""
