"""From a `RawTable` to `Spans`: the role of each column, and what its cells say."""
