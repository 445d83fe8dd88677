"""Proofs that an observer follows its targets, or that none can.

The choice of its sensors belongs in ``placements``.
"""
