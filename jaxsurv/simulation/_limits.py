"""The largest studies that are taken on."""

MAX_REPLICATES = 10**9
MAX_SIZE = 10**6
MAX_STORED = 20_000_000
"""The most results of single replicates that are held in memory."""
