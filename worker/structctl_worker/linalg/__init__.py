"""Linear algebra for the solvers: over prime fields, and in floating point.

It knows no question and no placement, and no checker uses it.
"""
