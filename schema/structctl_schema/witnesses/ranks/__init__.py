"""Proofs by ranks modulo primes, of random realizations or of the given weights.

Bounds on the cost of a dedicated placement belong in ``placements``.
"""
