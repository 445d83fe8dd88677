"""Each witness beside its checker, in folders by the kind of proof.

A checker takes the structure and the witness and returns the verdict that they prove, or raises ``Refuted``. It
searches for nothing, and shares no code with a solver but that of ``model``.
"""
