"""The energies of going from each setpoint to each other: enclosed within the budget, and estimated past it."""

from typing import Any

import numpy as np

from structctl_schema.model.balls import DOUBLES, Arithmetic, Ball, Interval
from structctl_schema.model.plant import LARGEST
from structctl_schema.model.points import Point, midpoint
from structctl_schema.model.transitions import Parts, Transitions
from structctl_schema.questions.options import TransitionOptions
from structctl_schema.system.structure import Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.enclosures.transitions import TransitionTable
from structctl_worker.linalg.enclosures.energy import Energies, NoEnergy, are_tight
from structctl_worker.linalg.floating.signals import Signals

_CALL = 100_000
"""Calling NumPy takes about as long as so many multiplications."""
_CALLS_A_GRAMIAN = 500
"""So many such calls enclose a Gramian of few states."""


def transition_table(structure: Structure, options: TransitionOptions) -> TransitionTable:
    """State every energy, for inputs that steer every output."""
    assert options.horizon is not None
    try:
        table = _Table(Energies(structure, options.horizon, options.budget), options.horizon)
    except NoEnergy as missing:
        return TransitionTable(missing.why)
    table.fill()
    energies = [[None if np.isnan(value) else value for value in row] for row in table.values.tolist()]
    parts = table.parts() if options.by_input else None
    return TransitionTable(None, energies, parts, "proved" if table.proved else "numerical")


class _Table:
    """Takes each energy from the first arithmetic that settles it."""

    def __init__(self, energies: Energies, horizon: float) -> None:
        self._energies = energies
        self._plant = energies.plant
        self._horizon = horizon
        self._transitions: dict[Arithmetic, Transitions] = {}
        count = len(self._plant.structure.weights.setpoints)  # type: ignore[arg-type]
        self._open: Mask = np.ones((count, count), bool)
        self._settled_in = DOUBLES
        """The arithmetic that has given the last energies, and so suffices for all."""
        self.values = np.full((count, count), np.nan)
        """It is not a number where an energy is too large, or lost."""
        self.proved = False

    def _gramian(self, arithmetic: Arithmetic, inputs: Any) -> tuple[Ball, Ball]:
        """Enclose the Gramian of these columns of B, and the transition."""
        B = self._plant.A.per_mass(arithmetic.balls.of(self._plant.B[:, inputs]))
        return self._energies.gramians(arithmetic).with_transition(B)

    def _take(self, found: Interval, arithmetic: Arithmetic) -> None:
        """Close the pairs that these bounds settle."""
        may_be_zero = (found.low == 0) & (found.high <= self._transitions[arithmetic].negligible)
        is_zero = may_be_zero | (found.high <= 1 / LARGEST)
        is_too_large = found.low > LARGEST
        settled = self._open & (is_zero | is_too_large | are_tight(found))
        if settled.any():
            self.values[settled] = np.select([is_zero, is_too_large], [0.0, np.nan], found.middle)[settled]
            self._open &= ~settled
            self._settled_in = arithmetic

    def fill(self) -> None:
        for arithmetic in self._energies.arithmetics:
            with arithmetic.in_force():
                transitions = Transitions(self._plant, *self._gramian(arithmetic, slice(None)))
                self._transitions[arithmetic] = transitions
                self._take(transitions.energies, arithmetic)
            if not self._open.any():
                self.proved = self._energies.proved
                return
        if self._doubles_resolve_the_gramian():
            with DOUBLES.in_force():
                self._take(self._transitions[DOUBLES].estimates(), DOUBLES)

    def _doubles_resolve_the_gramian(self) -> bool:
        try:
            return self._energies.estimates.estimate(self._energies.scaled.B).value is not None
        except OverflowError:
            return False

    def parts(self) -> Parts:
        """Estimate what each input spends on each pair."""
        is_positive = self.values > 0
        parts = np.zeros((*self.values.shape, self._plant.B.shape[1]))
        if is_positive.any():
            with self._settled_in.in_force():
                parts[is_positive] = np.maximum(self._parts(self._settled_in)[is_positive], 0)
        return [
            [None if np.isnan(energy) else pair for energy, pair in zip(energies, row, strict=True)]
            for energies, row in zip(self.values, parts.tolist(), strict=True)
        ]

    def _parts(self, arithmetic: Arithmetic) -> Floats:
        """Return the parts by start, goal and input, in the quickest of three ways:

        1. Integrate the squares of the inputs' signals, in doubles. Its work grows with the horizon.
        2. Take a Gramian for each input.
        3. Take an adjoint Gramian for each pair, where these are fewer than the inputs.
        """
        transitions = self._transitions[arithmetic]
        inputs = self._plant.B.shape[1]
        count = len(self.values)
        if arithmetic.bits == DOUBLES.bits:
            signals = Signals(self._energies.scaled, self._horizon)
            by_signals = count * signals.products * (count * len(self._plant.A) ** 2 + _CALL)
            of_one = self._energies.gramians(arithmetic).work + _CALLS_A_GRAMIAN * _CALL
            if by_signals < min(inputs, count**2) * of_one:
                return np.array([signals.energies(columns.values) for columns in transitions.multipliers])
        if count**2 < inputs:
            return np.array([self._parts_from(columns, arithmetic) for columns in transitions.multipliers])
        shares = [transitions.share_of(self._gramian(arithmetic, [one])[0]) for one in range(inputs)]
        return np.stack(shares, axis=2)

    def _parts_from(self, multipliers: Point, arithmetic: Arithmetic) -> list[Floats]:
        """Return one start's parts by goal. That of the column b is bᵀ M b, where M is the adjoint Gramian of Cᵀ λ."""
        balls = arithmetic.balls
        B = midpoint(self._plant.A.per_mass(balls.of(self._plant.B)))
        costates = midpoint(balls.of(self._plant.wanted.T)) @ multipliers
        gramians = self._energies.gramians(DOUBLES if balls.coarse else arithmetic)
        parts = []
        for goal in np.eye(len(self.values)):
            adjoint = gramians.adjoint_estimate(costates @ costates.of(goal[:, None]))
            parts.append(B.column_products(adjoint @ B))
        return parts
