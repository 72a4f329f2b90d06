"""Barzilai-Borwein and Newton steps, and the loop that owns stopping. Knows no statistics."""
