"""Dedicated placements by rows from sets that fail, for questions that no graph program bounds.

An ``Oracle`` tests a placement, and turns one that fails into rows that every good one satisfies. The ``Master``
solves the program over those rows, until its solution passes.
"""
