"""Simulated runs of an observer, as charts. They have no input, and a fixed seed."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from structctl.presentation.presenter import Chart, Context, Series
from structctl.results.data import ResultData
from structctl.results.observer import Observer, observer_of
from structctl_schema.errors import counted
from structctl_schema.model.balls import DOUBLES, DoubleBall
from structctl_schema.model.devices import wanted_rows
from structctl_schema.model.noise import NoisyPlant
from structctl_schema.system.structure import row_lists
from structctl_schema.system.weights import Floats

_TIME_CONSTANTS = 6
"""A run lasts until the slowest error is down to a quarter of a percent."""
_SAMPLES, _MOST_DRAWN = 400, 4
"""More points or more targets cannot be told apart in one chart."""
_LAST_SHARE = 0.1
"""The end of a run is so much of it, since an error that swings may pass through 0 at the last moment."""
_ROUNDING = 1e-12
"""Below this share of the largest error, a run shows only rounding."""
_DEVIATIONS = 2
"""The band holds the error 95% of the time."""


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


def _worth_drawing(errors: Floats) -> list[int]:
    """Choose the target whose error is the largest as a run ends, and then those with the largest peaks."""
    slowest = int(errors[:, -math.ceil(_LAST_SHARE * errors.shape[1]) :].max(1).argmax())
    by_peak = np.argsort(-errors.max(1), kind="stable").tolist()
    return [slowest, *(at for at in by_peak if at != slowest)][:_MOST_DRAWN]


def _without_noise(observer: Observer, plant: Any, T: Floats, end: float, names: list[str]) -> Iterator[Chart]:
    """The error runs by itself, since a plant that grows would hide it in a difference."""
    start = np.random.default_rng(0).normal(size=len(plant.A)) / plant.scale

    def errors_until(last: float) -> tuple[Floats, Floats]:
        times, step, _ = _sampled(observer.N, 0 * observer.N, last, plant.discrete)
        return times, observer.D @ _run(step, -T @ start, np.zeros(len(times)))

    early_end = min(end, _until_it_grows(plant))
    early_times, step, _ = _sampled(plant.A, 0 * plant.A, early_end, plant.discrete)
    true = plant.wanted @ _run(step, start, np.zeros(len(early_times)))
    estimates = true + errors_until(early_end)[1]
    times, errors = errors_until(end)
    sizes = abs(errors)
    drawn = list(enumerate(_worth_drawing(sizes)))
    note = ""
    if left_out := len(names) - len(drawn):
        note = (
            f"{len(drawn)} of {len(names):,} targets: {names[drawn[0][1]]} has the largest error at the end, and the "
            f"others have the largest peaks. Left out: {counted(left_out, 'target')}."
        )

    series = [Series(names[at], early_times, true[at], "line", color) for color, at in drawn]
    series += [Series("", early_times, estimates[at], "dashed", color) for color, at in drawn]
    yield Chart("Targets and their estimates (dashed)", _unit(plant), "value, from a random start", series, note=note)
    if floor := _ROUNDING * sizes.max():
        sizes = sizes.clip(floor)
        series = [Series(names[at], times, sizes[at], "line", color) for color, at in drawn]
        if left_out:
            series.append(Series(f"the largest of all {len(names):,}", times, sizes.max(0), "dashed", _MOST_DRAWN))
        title = "The estimates' error, without noise"
        yield Chart(title, _unit(plant), "|estimate − target|", series, logarithmic=True, note=note)


def _unit(plant: Any) -> str:
    return "step" if plant.discrete else "time"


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


def _noisy_charts(
    observer: Observer, plant: Any, noisy: NoisyPlant, end: float, errors: Floats, names: list[str]
) -> Iterator[Chart]:
    """Follow the target with the largest error. That error gets a chart of its own, since the target can dwarf it."""
    times, true, estimates = _with_noise(observer, plant, noisy, end)
    at = int(np.argmax(errors))
    note = f"Of {len(names):,} targets, {names[at]} has the largest RMS error." if len(names) > 1 else ""
    series = [Series(names[at], times, true[at], "line", 1), Series("its estimate", times, estimates[at], "line")]
    yield Chart("A noisy run", _unit(plant), "value, from a start at rest", series, note=note)
    edge = np.full(len(times), _DEVIATIONS * errors[at])
    series = [
        Series(f"predicted 95% band: ±{_DEVIATIONS} × {errors[at]:.4g}", times, [-edge, edge], "band"),
        Series(f"error of {names[at]}", times, estimates[at] - true[at], "line"),
    ]
    yield Chart("The error in that run", _unit(plant), "estimate − target", series)


def run_charts(result: ResultData, context: Context) -> Iterator[Chart]:
    from structctl_worker.linalg.enclosures.spectrum import rounded

    if not (found := observer_of(result)) or not result.wanted:
        return
    structure, observer, plant = context.posed(result), found[0], rounded(found[1])
    rows = row_lists(wanted_rows(structure, "sensor").rows)
    names = [context.state(row[0]) if len(row) == 1 else f"row {at} of F" for at, row in enumerate(rows)]
    end = _TIME_CONSTANTS / (result.decay_rate or plant.rate_of(1))
    end = max(end, len(observer.N) + 1, 10) if plant.discrete else end
    if result.target_errors is None:
        yield from _without_noise(observer, plant, observer.T[:, found[1].states] * plant.scale, end, names)
    else:
        yield from _noisy_charts(observer, plant, NoisyPlant(structure), end, np.array(result.target_errors), names)
