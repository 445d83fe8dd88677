"""Checks of real numbers that follow from the weights, by enclosures that are proved to hold the true value.

These share with the solvers what ``model`` holds: ball arithmetic, balancing, the spectral radius, stability, and the
Gramian over an infinite horizon. No residual proves a Gramian over a finite horizon, so each side has its own.
What an exact rank decides belongs in ``ranks``.
"""
