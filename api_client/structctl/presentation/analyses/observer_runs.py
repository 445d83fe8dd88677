"""Simulated runs of an observer, as charts. They have no input, and a fixed seed."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from structctl.presentation.presenter import Chart, Context, Series
from structctl.results.data import ResultData
from structctl.results.observer import Observer, observer_of
from structctl_schema.model.balls import DOUBLES, DoubleBall
from structctl_schema.model.devices import wanted_rows
from structctl_schema.model.noise import NoisyPlant
from structctl_schema.system.structure import row_lists
from structctl_schema.system.weights import Floats

_TIME_CONSTANTS = 6
"""A run lasts until the slowest error is down to a quarter of a percent."""
_SAMPLES, _MOST_DRAWN = 400, 4
"""More points or more targets cannot be told apart in one chart."""
_DEVIATIONS = 2
"""The band holds the target 95% of the time."""


def _sampled(A: Floats, Q: Floats, end: float, discrete: bool) -> tuple[Floats, Floats, Floats]:
    """Return the times of a run, the transition between two of them, and the covariance that the noise Q adds."""
    from scipy.linalg import expm

    if discrete:
        doublings = max(math.ceil(math.log2(end / _SAMPLES)), 0)
        times, step = np.arange(0, end + 2**doublings, 2**doublings), A
    else:
        interval, times = end / _SAMPLES, np.linspace(0, end, _SAMPLES + 1)
        doublings = max(math.ceil(math.log2(16 * interval * np.linalg.norm(A, 1) + 1)), 0)
        half = expm(A * interval / 2 ** (doublings + 1))
        step, Q = half @ half, half @ Q @ half.T * interval / 2**doublings
    for _ in range(doublings):
        step, Q = step @ step, Q + step @ Q @ step.T
    return times, step, Q


def _run(step: Floats, start: Floats, kicks: Floats) -> Floats:
    states = [start]
    for kick in kicks[1:]:
        states.append(step @ states[-1] + kick)
    return np.array(states).T


def _without_noise(observer: Observer, plant: Any, T: Floats, end: float, names: list[str]) -> Iterator[Chart]:
    """The error runs by itself, since a plant that grows would hide it in a difference."""
    start, unit = np.random.default_rng(0).normal(size=len(plant.A)) / plant.scale, "step" if plant.discrete else "time"
    times, step, _ = _sampled(plant.A, 0 * plant.A, min(end, _until_it_grows(plant)), plant.discrete)
    true = plant.wanted @ _run(step, start, np.zeros(len(times)))

    def errors_until(last: float) -> tuple[Floats, Floats]:
        times, step, _ = _sampled(observer.N, 0 * observer.N, last, plant.discrete)
        return times, observer.D @ _run(step, -T @ start, np.zeros(len(times)))

    errors, (later, all_errors) = errors_until(min(end, _until_it_grows(plant)))[1], errors_until(end)
    drawn = list(enumerate(np.argsort(-abs(errors).max(1), kind="stable")[:_MOST_DRAWN].tolist()))
    series = [Series(names[at], times, true[at], "line", color) for color, at in drawn]
    series += [Series("", times, true[at] + errors[at], "dashed", color) for color, at in drawn]
    shown = f"; {_MOST_DRAWN} of {len(names):,}" * (len(names) > _MOST_DRAWN)
    yield Chart(f"Targets and their estimates (dashed){shown}", unit, "z, from a random start", series)
    if floor := 1e-12 * abs(all_errors).max():
        series = [Series(names[at], later, abs(all_errors[at]).clip(floor), "line", color) for color, at in drawn]
        yield Chart("The estimates' error, without noise", unit, "|estimate − target|", series, logarithmic=True)


def _until_it_grows(plant: Any) -> float:
    """Return the time after which an unstable plant would dwarf all else in a chart."""
    growth = -plant.slowest_rate()
    return max(_TIME_CONSTANTS / 2 / growth, 10 * plant.discrete) if growth > 0 else math.inf


def _with_noise(observer: Observer, plant: Any, noisy: NoisyPlant, end: float) -> tuple[Floats, Floats, Floats]:
    """Return the times, the targets and their estimates, from a start at rest that the filter knows."""
    from scipy.linalg import block_diag

    with DOUBLES.in_force():
        Q = noisy.disturbance(DoubleBall).in_doubles().mid / plant.scale / plant.scale[:, None]
    n, random, variances = len(Q), np.random.default_rng(0), noisy.sensor_noises
    A = np.block([[plant.A, np.zeros((n, len(observer.N)))], [observer.J @ plant.C, observer.N]])
    Q = block_diag(Q, observer.J * variances @ observer.J.T)
    times, step, Q = _sampled(A, Q, min(4 * end, _until_it_grows(plant)), plant.discrete)
    sizes, directions = np.linalg.eigh(Q)
    kicks = random.normal(size=(len(times), len(Q))) * np.sqrt(sizes.clip(0)) @ directions.T
    x, w = np.split(_run(step, np.zeros(len(Q)), kicks), [n])
    y = plant.C @ x + np.sqrt(variances)[:, None] * random.normal(size=(len(variances), len(times)))
    return times, plant.wanted @ x, observer.D @ w + observer.E @ y


def run_charts(result: ResultData, context: Context) -> Iterator[Chart]:
    from structctl_worker.linalg.enclosures.spectrum import rounded

    if not (found := observer_of(result)) or not result.wanted:
        return
    structure, observer, plant = context.posed(result), found[0], rounded(found[1])
    rows, labels = row_lists(wanted_rows(structure, "sensor").rows), context.system.states
    names = [str(labels[row[0]]) if len(row) == 1 else f"row {at} of F" for at, row in enumerate(rows)]
    end = _TIME_CONSTANTS / (result.decay_rate or plant.rate_of(1))
    end = max(end, len(observer.N) + 1, 10) if plant.discrete else end
    if result.target_errors is None:
        yield from _without_noise(observer, plant, observer.T[:, found[1].states] * plant.scale, end, names)
        return
    times, true, estimates = _with_noise(observer, plant, NoisyPlant(structure), end)
    at = int(np.argmax(result.target_errors))
    band = [estimates[at] + sign * _DEVIATIONS * result.target_errors[at] for sign in (-1, 1)]
    series = [
        Series("target", times, true[at], "line", 1),
        Series("estimate", times, estimates[at], "line"),
        Series("predicted 95% band", times, band, "band"),
    ]
    yield Chart("A noisy run", "step" if plant.discrete else "time", names[at], series)
