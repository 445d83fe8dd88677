"""Checks of real numbers, such as energies, that follow from the weights.

What an exact rank decides belongs in ``ranks``.
"""
