"""Hand-derived formulas against automatic differentiation."""
