"""What a system's numbers mean: exactly, modulo primes, and in floating point.

Like ``programs``, this states a problem and solves none, so solvers and checkers both build on it.
"""
