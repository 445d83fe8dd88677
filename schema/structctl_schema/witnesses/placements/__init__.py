"""Proofs about dedicated placements: what one serves, and bounds on what any other could do.

Each criterion has one witness here, which builds on the tests in the other folders.
"""
