"""The mathematics that solver and checker both rely on.

It states problems, and solves them only exactly or by a guess that a residual proves.

A bug here could confirm itself, so this folder is kept small, docs/design.md lists it, and tests/schema/test_model.py
holds it against references that share nothing with it. Code that only one side needs does not belong here.
"""
