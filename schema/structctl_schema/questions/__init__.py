"""The terms in which a question is asked and answered: its options, and what all verdicts have in common.

The verdict of one analysis is not here, but beside its witness.
"""
