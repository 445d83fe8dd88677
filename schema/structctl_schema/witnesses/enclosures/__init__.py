"""Checks of real numbers that follow from the weights, by enclosures that are proved to hold the true value.

These share the ball arithmetic of ``model`` with the solvers, but no scaling, no spectral radius and no Gramian.
What an exact rank decides belongs in ``ranks``.
"""
