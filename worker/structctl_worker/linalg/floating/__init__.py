"""Estimates of energies, and designs of inputs and observers, in floating point."""
