"""Samples, nonparametric estimates, file reading and bundled data sets."""
