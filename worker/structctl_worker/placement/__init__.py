"""The engine that places dedicated devices, for every criterion.

``solve`` is the driver. An ``oracle`` tests placements, the ``heuristics`` find good ones, and a ``search`` from
``bounds`` shows how much better any other can be. What is particular to one criterion belongs in ``oracles``.
"""
