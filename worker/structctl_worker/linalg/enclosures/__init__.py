"""The solvers' enclosures of spectral radii, Gramians and energies, in the ball arithmetic of the schema's ``model``.

The checkers have enclosures of their own. Anything that is only an estimate belongs in ``floating``.
"""
