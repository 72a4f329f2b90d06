"""The censoring schemes. Each checks its arguments, and makes a rule of `_sampling` for a law and a size."""
