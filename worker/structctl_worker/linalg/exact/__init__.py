"""Invariant subspaces of a system on its own weights, modulo a prime of 50 bits."""
