"""Lifetime laws: the catalogue, generators, formula text and distributions."""
