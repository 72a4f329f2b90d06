"""From a `RawTable` to `Lifetimes`: the role of each column, and what its cells say."""
