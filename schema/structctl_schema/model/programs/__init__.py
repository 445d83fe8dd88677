"""The linear programs that bound a dedicated placement. docs/math-placement.md derives them.

They are the statement of the problem, not a way to solve it: a solver hands them to HiGHS, and a checker builds
them again from the input. Stored multipliers go by row number, so the rows and their order must never change.
"""
