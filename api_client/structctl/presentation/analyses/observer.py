"""Presenting a functional observer."""

import math
from typing import Any

import numpy as np

from structctl.presentation.analyses import noise
from structctl.presentation.analyses.observer_runs import run_charts
from structctl.presentation.analyses.placement import served_flags, unserved_states, wanted_names, wanted_states
from structctl.presentation.analyses.poles import listed_poles, pole_text
from structctl.presentation.presenter import (
    Context,
    Marks,
    Outcome,
    Presenter,
    Summary,
    Words,
    rounded_down,
    share_that_holds,
)
from structctl.results.data import ResultData, options_of, verdict_of
from structctl.results.observer import Observer, observer_of
from structctl_schema.system.structure import row_lists

_FREQUENCIES = 30
"""Of each kind. The gain is only told to three digits, as an estimate."""
_HUGE_GAIN = 1e4
"""Past this, the last digit of a 16-bit converter moves the estimate by a sixth of the sensor's range."""


def _targets(result: ResultData) -> str:
    return "the target" if result.wanted == 1 else f"all {result.wanted:,} targets"


def _slowest(poles: list[list[float]], discrete: bool) -> str:
    return pole_text(max((complex(*pole) for pole in poles), key=abs if discrete else np.real))


def _noise_gain(observer: Observer) -> float:
    """The largest gain from y to ẑ: at the poles' own frequencies, and on a grid around them."""
    from scipy.linalg import rsf2csf, schur, solve_triangular

    if not (len(observer.N) and observer.E.size):
        return float(np.linalg.norm(observer.E, 2)) if observer.E.size else 0.0
    triangle, basis = rsf2csf(*schur(observer.N))
    poles, identity = np.diag(triangle), np.eye(len(triangle))
    if observer.discrete:
        points = np.exp(
            1j
            * np.append(np.linspace(0, math.pi, _FREQUENCIES), np.angle(poles[np.argsort(-abs(poles))][:_FREQUENCIES]))
        )
    else:
        grid = np.geomspace(abs(poles).min() / 10, abs(poles).max() * 100, _FREQUENCIES)
        points = 1j * np.concatenate([[0], grid, poles[np.argsort(-poles.real)][:_FREQUENCIES].imag])
    into, out = basis.conj().T @ observer.J, observer.D @ basis
    responses = [out @ solve_triangular(s * identity - triangle, into, check_finite=False) for s in np.unique(points)]
    return float(np.linalg.norm(np.array(responses) + observer.E, 2, (1, 2)).max())


def _why_not(result: ResultData, context: Context) -> Words:
    rate = options_of(result).rate
    if result.holds is None:
        yield "It is undecided whether an observer exists, since the budget does not cover the hidden poles."
        yield "Raise --budget, or name fewer targets."
        return
    if result.holds:
        yield f"An observer of {_targets(result)} exists, but none of our designs survives being rounded to doubles."
        if rate:
            yield "A lower --rate may help."
        elif noise.is_noisy(result, context):
            yield from noise.error_words(result, context)
        return
    pole = _slowest(result.witness["hidden_poles"], context.posed(result).weights.discrete)
    decays = rate and result.decay_rate > 0
    yield f"No observer follows {_targets(result)}" + (f" at the rate {rate:g}." if decays else ".")
    yield (
        f"In the way is a mode with the pole {pole}, which no sensor sees and which "
        f"{'decays too slowly' if decays else 'does not decay'}. It lives on {context.states(result.hidden)}."
    )
    yield f"Not followed: {context.states(wanted_names(result, context, 'sensor', 'unserved'))}."
    if decays:
        yield f"The fastest that can be had is --rate {rounded_down(result.decay_rate, 4)}."
    yield "For sensors that see every mode that matters, use --analysis dedicated_sensors --on-weights."


def _decay(rate: float | None, observer: Observer) -> str:
    """In discrete time, a rate is per step."""
    if rate is None:
        return "ends after a few steps"
    if not observer.discrete:
        return f"decays like exp(−{rate:.4g}·t)"
    by_steps = f"decays like exp(−{rate:.4g}·k) over k steps"
    return f"{by_steps}, which is exp(−{rate / observer.dt:.4g}·t) in time" if observer.dt else by_steps


def _words(result: ResultData, context: Context) -> Words:
    if not (found := observer_of(result)):
        yield from _why_not(result, context)
        return
    observer, plant = found
    full = result.states - (np.linalg.matrix_rank(plant.C) if plant.C.size else 0)
    if noisy := noise.is_noisy(result, context):
        kind = "A filter that meets the rate," if options_of(result).rate else "The Kalman filter,"
        yield f"{kind} of order {result.dimension:,}, follows {_targets(result)}."
        yield from noise.error_words(result, context)
    else:
        yield f"An observer of order {result.dimension:,} follows {_targets(result)}."
        yield f"One for all states would have the order {full:,}."
    if result.dimension:
        decay = _decay(result.decay_rate, observer)
        yield f"Its slowest pole is {_slowest(result.witness['poles'], observer.discrete)}, so its error {decay}."
    if (hidden := context.related.poles.get("observer")) is not None and hidden.hidden_poles:
        yield (
            "The targets are not all observable, but what the sensors miss of them decays by itself, with the poles "
            f"{listed_poles(hidden, context)}. No observer can be faster than those."
        )
    if (gain := _noise_gain(observer)) == 0 and result.wanted:
        yield "Warning: it uses no sensor. It only simulates the plant, and so cannot notice any disturbance."
    else:
        yield f"It amplifies sensor noise up to about {gain:.3g} times."
    if gain > _HUGE_GAIN:
        yield "Warning: with a gain this large, the least noise or error in the model can swamp the estimate."
    if not noisy:
        yield noise.PERFECT_SENSORS


def _marks(result: ResultData, context: Context) -> Marks:
    structure = context.posed(result)
    return Marks(
        f"Observer: {_brief(result)}",
        trouble=dict.fromkeys(verdict_of(result).sets["hidden"], "in a hidden mode")
        | dict.fromkeys(unserved_states(result, context, "sensor"), "not served"),
        given=row_lists(structure.given_outputs()),
        targets=wanted_states(structure, "sensor"),
    )


def _brief(figures: Summary | ResultData) -> Any:
    if figures.dimension is not None:
        return f"order {figures.dimension}" + ("" if figures.rms_error is None else f", error {figures.rms_error:.3g}")
    return "exists, not built" if figures.holds else "undecided" if figures.holds is None else "no"


def _order(figures: Summary) -> float | str:
    return float(figures.dimension / figures.states) if figures.dimension is not None else "without an observer"


PRESENTER = Presenter(
    _words,
    _marks,
    "observer",
    _brief,
    (
        share_that_holds("share with an observer"),
        Outcome("observer's order per state", _order),
        noise.error_outcome("the observer"),
    ),
    ("served_by_observer",),
    lambda result: [served_flags(result)],
    charts=run_charts,
)
