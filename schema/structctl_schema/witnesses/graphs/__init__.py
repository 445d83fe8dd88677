"""Proofs that are read off the graph: matchings, covers, cacti, linkings and cuts.

Nothing here looks at a weight or takes a rank.
"""
