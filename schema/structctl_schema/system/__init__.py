"""What a user submits: a ``System``, its structure, labels and weights, or the recipe that generates it.

Nothing here knows of a question or an answer.
"""
