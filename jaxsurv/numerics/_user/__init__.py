"""A user's function as kernels call it: traced afresh, with its own constants, and right on its cuts."""
