"""A sweep's outcomes at each grid point, with 95% intervals."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import msgspec

from structctl_schema.database.connection import Database

SHARES = {"diagonalizable": "share diagonalizable", "sfo": "share SFO", "soc": "share SOC"}
COUNTS = {"sensors": "sensors per state", "actuators": "actuators per state"}
_Z = 1.959964


@dataclass
class Sample:
    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    bounded: int = 0
    """Placements among them that are only upper bounds, or verdicts left out as undecided."""

    def add(self, value: float) -> None:
        self.count, self.total, self.squares = (self.count + 1, self.total + value, self.squares + value * value)

    def interval(self, share: bool) -> tuple[float, float, float]:
        """The mean and its interval: Wilson's for a share, Student's for a count, and none from one count."""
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
    instances: int
    bounded: int
    mean: float
    low: float
    high: float


def outcome_table(found: list[Estimate]) -> tuple[list[str], list[list[Any]]]:
    columns = [*(found[0].point if found else ()), "outcome", "instances", "mean", "low", "high", "bounded"]
    names = SHARES | COUNTS
    return columns, [
        [*e.point.values(), names[e.outcome], e.instances, e.mean, e.low, e.high, e.bounded] for e in found
    ]


def estimates(database: Database, batch: Any) -> list[Estimate]:
    samples: dict[tuple[tuple[str, Any], ...], dict[str, Sample]] = defaultdict(lambda: defaultdict(Sample))
    sql = """select e.tags, s.states, diagonalizable, sfo, soc, sensors, actuators, soc_certainty, actuators_certainty
             from systems s join entries e on e.id = s.system_id where s.batch = :name"""
    with database.reading() as tx:
        for text, states, *values, soc, actuators in tx.stream(sql, name=batch.name):
            tags = msgspec.json.decode(text)
            del tags["replicate"]
            point = samples[tuple(tags.items())]
            for outcome, value in zip([*SHARES, *COUNTS], values, strict=True):
                if value is not None:
                    point[outcome].add(value / states if outcome in COUNTS else value)
            point["soc"].bounded += soc == "bounded"
            point["actuators"].bounded += actuators == "bounded"
    points = list(map(dict, samples))
    varying = [key for key in dict.fromkeys(k for p in points for k in p) if len({p.get(key) for p in points}) > 1]
    found = [
        Estimate({key: point.get(key) for key in varying}, outcome, s.count, s.bounded, *s.interval(outcome in SHARES))
        for outcome in [*SHARES, *COUNTS]
        for point, outcomes in zip(points, samples.values(), strict=True)
        if (s := outcomes[outcome]).count
    ]
    order = [*SHARES, *COUNTS].index
    return sorted(found, key=lambda e: (order(e.outcome), [(v is not None, v) for v in e.point.values()]))
