"""Gramians, inputs and observers in floating point, by SciPy's solvers."""
