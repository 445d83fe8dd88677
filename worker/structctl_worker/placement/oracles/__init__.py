"""One oracle for each criterion: it tests placements, and builds the witness of the one that is chosen.

No driver or greedy loop belongs here.
"""
