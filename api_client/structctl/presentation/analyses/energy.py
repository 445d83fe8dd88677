"""Presenting what it takes to steer."""

import heapq
import math
from collections.abc import Iterator

from structctl.presentation.presenter import Context, Outcome, Summary, rounded_down
from structctl.results.data import ResultData, options_of
from structctl_schema.errors import counted

_TOP = 5
_MISSING = {
    "unstable": "A is not stable, so an infinite horizon has no energy: give --horizon T.",
    "overflow": "The states grow beyond double precision, so there is no energy: give a shorter --horizon.",
    "too large": "So many states act on the outputs that the energy is left out: raise --budget.",
}


def time_allowed(result: ResultData, context: Context) -> str:
    """Such as "in 3 steps"."""
    horizon = options_of(result).energy_horizon()
    if horizon is None:
        return "with unlimited time"
    if context.posed(result).weights.discrete:
        return f"in {counted(int(horizon), 'step')}"
    return f"in a time of {horizon:g}"


def why_missing(result: ResultData) -> str:
    """Explain ``energy_missing``."""
    return _MISSING[result.energy_missing]


def energy_words(result: ResultData, context: Context) -> Iterator[str]:
    within = time_allowed(result, context)
    if result.energy_missing:
        yield why_missing(result)
    elif result.energy is not None:
        yield f"A change of length 1 in the outputs takes an input energy of up to {result.energy:.4g}, {within}."
    elif result.energy_bound is not None:
        hides = ", and rounding hides how much more" * (result.energy_certainty != "proved")
        least = rounded_down(result.energy_bound, 2)
        yield f"They can be steered in theory only: {within}, the input energy can be at least {least}{hides}."
        yield "Try fewer outputs or more actuators: --max-energy E finds the cheapest within a limit."
    if result.energy_certainty == "numerical":
        yield "These are estimates in floating point, since the budget does not cover a proof: raise --budget."
    if result.least_energy is not None and result.least_energy != result.energy:
        yield f"With an actuator on every candidate it would be {result.least_energy:.4g}."
    if result.influence and (
        top := heapq.nlargest(_TOP, filter(result.influence.get, result.influence), result.influence.__getitem__)
    ):
        named = ", ".join(f"{context.states([state])} ({result.influence[state]:.3g})" for state in top)
        yield f"One input has the most influence on the outputs from {named}."


def _digits(figures: Summary) -> float | str:
    if figures.energy:
        return math.log10(figures.energy)
    return figures.energy_missing or ("lost in rounding" if figures.energy_bound else "not steerable")


ENERGY = Outcome("log10 of the energy", _digits)
