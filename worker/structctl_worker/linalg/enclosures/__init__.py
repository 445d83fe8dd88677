"""The solvers' enclosures of spectral radii and energies, in the ball arithmetic of the schema's ``model``.

Anything that is only an estimate belongs in ``floating``.
"""
