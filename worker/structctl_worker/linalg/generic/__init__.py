"""Ranks of random realizations of a pattern, modulo primes of 31 bits.

Ranks on the given weights belong in ``exact``.
"""
