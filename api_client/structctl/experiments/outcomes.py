"""A sweep's outcomes at each grid point, with 95% intervals."""

import math
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import msgspec

from structctl.experiments.study import ORIGINAL
from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.presenter import Outcome, Summary
from structctl.presentation.summary import figure_rows
from structctl_schema.database.connection import Database

OUTCOMES = {outcome.name: outcome for presenter in PRESENTERS.values() for outcome in presenter.outcomes}
_Z = 1.959964
_MOST_KEPT = 10_000


@dataclass
class Sample:
    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    bounded: int = 0
    """Placements among them that are only upper bounds, or verdicts left out as undecided."""
    on_weights: bool = False
    left_out: Counter[str] = field(default_factory=Counter)
    values: list[float] = field(default_factory=list)
    """The first ones, for a histogram and a comparison with the original."""

    def add(self, value: float) -> None:
        self.count, self.total, self.squares = (self.count + 1, self.total + value, self.squares + value * value)
        if self.count <= _MOST_KEPT:
            self.values.append(value)

    def interval(self, share: bool) -> tuple[float, float, float]:
        """The mean and its interval: Wilson's for a share, Student's for a count, and none from one count."""
        if not self.count:
            return math.nan, math.nan, math.nan
        n, mean = self.count, self.total / self.count
        if share:
            centre = (self.total + _Z**2 / 2) / (n + _Z**2)
            half = _Z * math.sqrt(n * mean * (1 - mean) + _Z**2 / 4) / (n + _Z**2)
            return mean, max(0.0, min(centre - half, mean)), min(1.0, max(centre + half, mean))
        from scipy.special import stdtrit

        variance = max(self.squares - n * mean * mean, 0) / (n - 1) if n > 1 else math.nan
        half = float(stdtrit(n - 1, 0.975)) * math.sqrt(variance / n)
        return mean, mean - half, mean + half


@dataclass(frozen=True)
class Estimate:
    point: dict[str, Any]
    """Only the parameters that vary."""
    outcome: str
    sample: Sample
    original: float | None
    """Of the network that was rewired."""
    mean: float
    low: float
    high: float

    @property
    def title(self) -> str:
        """The outcome for people, which says if it is about the given weights."""
        return self.outcome + ", on weights" * (self.sample.on_weights and "on weights" not in self.outcome)


_AGAINST_THE_ORIGINAL = ("original", "spread", "lowest_95", "highest_95", "z", "p")


def comparison(estimate: Estimate) -> list[float | None]:
    """Where the original lies among the rewirings. The p-value is two-sided, and counts the original among them."""
    values, original = estimate.sample.values, estimate.original
    if original is None or len(values) < 2:
        return [original, *[None] * 5]
    spread, cuts = statistics.stdev(values), statistics.quantiles(values, n=40, method="inclusive")
    tail = min(sum(value <= original for value in values), sum(value >= original for value in values))
    z = (original - statistics.fmean(values)) / spread if spread else None
    return [original, spread, cuts[0], cuts[-1], z, min(1.0, 2 * (tail + 1) / (len(values) + 1))]


def outcome_table(found: list[Estimate], for_people: bool = False) -> tuple[list[str], list[list[Any]]]:
    """People get no interval of the mean beside an original: they would take a value outside it for a rare one."""
    compared = any(e.original is not None for e in found)
    interval = not (compared and for_people)
    columns = [*(found[0].point if found else ()), "outcome", "instances", "mean", *("low", "high") * interval]
    rows = []
    for e in found:
        why = ", ".join(f"{count:,} {cause}" for cause, count in e.sample.left_out.items()) or None
        figures = [
            e.sample.count,
            e.mean,
            *(e.low, e.high) * interval,
            e.sample.bounded,
            e.sample.left_out.total(),
            why,
        ]
        rows.append(
            [*e.point.values(), e.title if for_people else e.outcome, *figures, *(comparison(e) if compared else ())]
        )
    return [*columns, "bounded", "left_out", "why", *_AGAINST_THE_ORIGINAL * compared], rows


def _value(outcome: Outcome, figures: Summary) -> float | str:
    """Or why there is none."""
    return outcome.value(figures) if figures.status == "done" else figures.status


def estimates(database: Database, batch: Any) -> list[Estimate]:
    samples: dict[tuple[tuple[str, Any], ...], dict[str, Sample]] = defaultdict(lambda: defaultdict(Sample))
    original: dict[str, float] = {}
    with database.reading() as tx:
        for figures in figure_rows(tx, batch):
            tags = msgspec.json.decode(figures.tags or "{}")
            tags.pop("replicate", None)
            for outcome in PRESENTERS[figures.analysis].outcomes:
                value = _value(outcome, figures)
                if tags.get("model") == ORIGINAL:
                    original |= {} if isinstance(value, str) else {outcome.name: value}
                    continue
                sample = samples[tuple(tags.items())][outcome.name]
                sample.on_weights = figures.on_weights
                sample.bounded += figures.certainty == "bounded"
                if isinstance(value, str):
                    sample.left_out[value] += 1
                else:
                    sample.add(value)
    points = list(map(dict, samples))
    varying = [key for key in dict.fromkeys(k for p in points for k in p) if len({p.get(key) for p in points}) > 1]
    found = [
        Estimate(
            {key: point.get(key) for key in varying}, name, s, original.get(name), *s.interval(OUTCOMES[name].share)
        )
        for point, outcomes in zip(points, samples.values(), strict=True)
        for name, s in outcomes.items()
        if not OUTCOMES[name].optional or any(at[name].count for at in samples.values() if name in at)
    ]
    order = list(OUTCOMES).index
    return sorted(found, key=lambda e: (order(e.outcome), [(v is not None, v) for v in e.point.values()]))
