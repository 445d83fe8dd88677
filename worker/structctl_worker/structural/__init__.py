"""The structural tests and searches that several analyses build on, made of graph kernels and generic ranks.

Compiled kernels belong in ``graph``, and anything on weights in ``linalg``.
"""
