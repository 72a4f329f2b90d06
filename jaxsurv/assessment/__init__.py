"""Tests of fit on real data, and model comparison."""
