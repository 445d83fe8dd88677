"""Storing submissions, and getting their jobs run."""
