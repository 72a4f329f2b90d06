"""Test statistics as pure functions of a law, its parameters and a sample."""
