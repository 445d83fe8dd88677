"""Lower bounds for placements, and the searches that close the gap to them.

Graph programs serve structural questions of any size. Cutting planes serve any test, on up to a few thousand states.
Nothing here builds a verdict.
"""
