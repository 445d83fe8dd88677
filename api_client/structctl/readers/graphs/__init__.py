"""Formats that list nodes and edges, or rules from which edges follow."""
