"""The likelihood and other criteria, the search for their optimum, fits and intervals."""
