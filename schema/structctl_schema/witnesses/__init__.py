"""Each witness beside its checker.

A checker takes the structure and the witness and returns the verdict that they prove, or raises
``Refuted``. It searches for nothing and shares no code with a solver. docs/mathematics.md has the theorems.
"""
