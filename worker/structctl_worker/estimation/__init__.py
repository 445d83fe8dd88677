"""Estimating targets from sensors: whether it can be done, observers that do it, and the least error under noise.

The equations that these solve belong in ``linalg``, and the choice of the sensors in ``placement``.
"""
