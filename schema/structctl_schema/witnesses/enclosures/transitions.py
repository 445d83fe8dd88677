"""The witness of the energies between setpoints: the solver's table, which the checker encloses for itself."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from structctl_schema.model.balls import Interval
from structctl_schema.model.plant import ENERGY_TOLERANCE, LARGEST
from structctl_schema.model.transitions import Parts, Table, Transitions, stated_transitions
from structctl_schema.questions.options import TransitionOptions
from structctl_schema.system.structure import Array, Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Refuted, Shown, require
from structctl_schema.witnesses.enclosures.energy import PLAINLY_RESOLVED, Energy, EnergyCertainty, Missing, Prover
from structctl_schema.witnesses.enclosures.gramians import Steering

_ROOM_FOR_ZERO = 100
"""An energy that is stated as 0 may be so many times the negligible one, so that no tighter enclosure is needed."""
_PART_TOLERANCES = {"proved": ENERGY_TOLERANCE / 10, "numerical": ENERGY_TOLERANCE}
"""By certainty, the share of an energy by which the parts of some inputs may together be off."""


class TransitionTable(Part):
    """The solver's numbers. Where the outputs cannot be steered, it is empty."""

    missing: Missing | None = None
    energies: Table | None = None
    parts: Parts | None = None
    certainty: EnergyCertainty | None = None

    def check(self, structure: Structure, options: TransitionOptions, steerable: bool) -> None:
        """Raise ``Refuted`` unless this is the table of the structure's setpoints."""
        setpoints = structure.weights.setpoints
        if setpoints is None or options.horizon is None:
            raise Refuted("transitions need setpoints and a horizon")
        if not steerable:
            require(self == TransitionTable(), "only what can be steered has an energy")
            return
        require(self.missing in (None, "too large"), "the energies are missing for no reason")
        prover = Energy(self.missing, certainty=self.certainty).prover(structure, options.horizon, options.budget)
        if prover is None:
            require(self == TransitionTable(self.missing), "numbers are given that are said to be missing")
            return
        if self.certainty is None:
            raise Refuted("the energies have no certainty")
        check = _Check(prover, _as_array(self.energies, (len(setpoints),) * 2), self.certainty)
        check.energies()
        require((self.parts is not None) == options.by_input, "the inputs' parts are not given as asked")
        if self.parts is not None:
            check.parts(self.parts)

    def fields(self, structure: Structure) -> dict[str, Any]:
        stated = stated_transitions(structure, self.energies, self.parts)
        return stated | {"energy_missing": self.missing, "energy_certainty": self.certainty}

    def show(self) -> Shown:
        return {"energies": self.energies, "tolerance": ENERGY_TOLERANCE}


def _as_array(numbers: Any, shape: tuple[int, ...]) -> Floats:
    """Return stated energies as an array of this shape, in which None is not a number."""
    given = np.array(numbers, object)
    require(given.shape == shape, "an energy is missing, or one too many")
    values = given.astype(float)
    is_valid = np.equal(given, None) | ((values >= 0) & (values < np.inf))  # type: ignore[call-overload]
    require(is_valid.all(), "an energy is impossible")
    return values


def _halves(inputs: int) -> Iterator[Array]:
    """Yield the inputs whose number has a 1 in each binary digit. Any two inputs are parted by one of these sets."""
    numbers = np.arange(inputs)
    for digit in range(max(inputs - 1, 0).bit_length()):
        yield numbers[(numbers >> digit) % 2 == 1]


class _Check:
    """Compares a claimed table with ever tighter enclosures."""

    def __init__(self, prover: Prover, claimed: Floats, certainty: EnergyCertainty) -> None:
        self._prover = prover
        self._claimed = claimed
        self._certainty = certainty
        self._is_stated = ~np.isnan(claimed)
        self._in = cache(self._transitions)
        self._open: Mask = self._is_stated | (certainty == "proved")
        """The pairs whose claim is not yet borne out."""

    def _transitions(self, steering: Steering) -> Transitions:
        return Transitions(self._prover.plant, *steering.of_inputs(slice(None)))

    def _bears_out(self, true: Interval, negligible: Floats) -> bool | None:
        """Close the pairs whose claim these bounds show. Say whether all are closed, or return None if more may be."""
        claimed = self._claimed
        low = np.where(self._is_stated, claimed * (1 - ENERGY_TOLERANCE), LARGEST / 2)
        high = np.where(self._is_stated, claimed * (1 + ENERGY_TOLERANCE), np.inf)
        high = np.where(claimed == 0, _ROOM_FOR_ZERO * negligible, high)
        if np.any(self._open & ((true.high < low) | (high < true.low))):
            return False
        self._open &= ~((low <= true.low) & (true.high <= high))
        return None if self._open.any() else True

    def _enclosed(self, steering: Steering) -> bool | None:
        with steering.arithmetic.in_force():
            transitions = self._in(steering)
            return self._bears_out(transitions.energies, transitions.negligible)

    def _estimated(self) -> bool | None:
        steering = self._prover.in_doubles
        with steering.arithmetic.in_force():
            transitions = self._in(steering)
            return self._bears_out(transitions.estimates(), transitions.negligible)

    def energies(self) -> None:
        """Check each stated energy. One may be left out if it is too large, or if doubles cannot enclose it."""
        self._prover.settle(self._enclosed, self._estimated, "an energy is not that of the Gramian")
        if self._certainty == "proved" or self._is_stated.all():
            return
        steering = self._prover.in_doubles
        with steering.arithmetic.in_force():
            true = self._in(steering).energies
            is_resolved = (true.high <= true.low * (1 + PLAINLY_RESOLVED)) & (true.low < LARGEST / 2)
        require(not is_resolved[~self._is_stated].any(), "an energy is called lost that is not")

    def parts(self, parts: Parts) -> None:
        """Check that the parts add up to each energy, and their sums over some halves of the inputs.

        Parts are not enclosed, so these are compared with the checker's own estimates.
        """
        inputs = self._prover.plant.B.shape[1]
        filled = [[[None] * inputs if pair is None else pair for pair in row] for row in parts]
        claimed = _as_array(filled, (*self._claimed.shape, inputs))
        require(np.all(np.isnan(claimed).T == ~self._is_stated.T), "only an energy has parts")
        require(self._match(self._claimed, claimed.sum(2), self._is_stated), "the parts do not add up to the energy")
        if np.any(self._claimed > 0):
            test = partial(self._parts_agree, claimed)
            self._prover.settle(test, lambda: False, "an input's part is not that of its Gramian")

    def _match(self, one: Any, other: Any, pairs: Mask) -> bool:
        """Say whether two tables agree at these pairs, within the tolerance of parts."""
        room = _PART_TOLERANCES[self._certainty] * self._claimed
        return bool(np.all((abs(one - other) <= room)[pairs]))

    def _parts_agree(self, claimed: Floats, steering: Steering) -> bool | None:
        """Return None where they differ from estimates that this arithmetic is too coarse to vouch for."""
        positive = self._claimed > 0
        with steering.arithmetic.in_force():
            transitions = self._in(steering)
            try:
                for half in _halves(claimed.shape[2]):
                    share = transitions.share_of(steering.of_inputs(half)[0])
                    if not self._match(share, claimed[..., half].sum(2), positive):
                        true = transitions.energies
                        return False if self._match(true.low, true.high, positive) else None
            except ZeroDivisionError:
                return None
        return True
