"""Solving in this process, with no queue and no database."""
