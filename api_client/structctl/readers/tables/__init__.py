"""Delimited text and sheets: what their rows and columns mean."""
