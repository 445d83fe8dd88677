"""Whether one benchmark case has changed or slowed down. docs/benchmarks.md explains the rule."""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

FAILING = ("failed", "refuted", "changed", "slower")
MISSING = "missing"
"""The outcome of a case that the suite's last run had, and this one lacks."""
_LEAST_SLOWDOWN = 1.5
_NOISES = 3
_BASELINE_RUNS = 10


class Judgement(NamedTuple):
    outcome: str
    detail: str | None = None
    slowdown: float | None = None


def spread(values: Sequence[float]) -> float:
    """The standard error of the median, relative to it, from the median absolute deviation."""
    middle = median(values)
    return 1.86 * median(abs(value - middle) for value in values) / middle / math.sqrt(len(values))


def compare(answer: str, machine: str, relative_time: float, noise: float, earlier: Sequence[Any]) -> Judgement:
    """``earlier`` holds this case's trusted measurements, newest first."""
    if not earlier:
        return Judgement("new")
    if earlier[0].answer != answer:
        return Judgement("changed", f"was {earlier[0].answer}, is {answer}")
    baseline = [run for run in earlier if run.machine == machine][:_BASELINE_RUNS]
    if not baseline:
        return Judgement("ok", "no earlier timing on this kind of machine")
    slowdown = relative_time / median(run.relative_time for run in baseline)
    allowed = max(_LEAST_SLOWDOWN, 1 + _NOISES * math.hypot(noise, median(run.noise for run in baseline)))
    if slowdown > allowed:
        return Judgement("slower", f"{slowdown:.2f}× the baseline; noise explains {allowed:.2f}×", slowdown)
    return Judgement("ok", None, slowdown)
