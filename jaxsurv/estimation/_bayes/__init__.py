"""Posteriors: importance sampling for their numbers, and walks into their tails for what exists."""
