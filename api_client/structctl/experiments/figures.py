"""The energies and errors of a benchmark case. They are rounded, so they are compared within their tolerances."""

import hashlib
import re
from collections.abc import Iterable
from typing import Any

import msgspec

from structctl_schema.model.noise import ERROR_TOLERANCE
from structctl_schema.model.plant import ENERGY_TOLERANCE

_ENERGIES = ("energy", "least_energy")
_ERRORS = ("rms_error", "open_loop_error", "least_error")
_TOLERANCES = dict.fromkeys(_ENERGIES, ENERGY_TOLERANCE) | dict.fromkeys(_ERRORS, ERROR_TOLERANCE)
_OF_THE_PLACEMENT = ("energy", "rms_error")
COLUMNS = (*_TOLERANCES, "error_certainty", "unknown_errors", "placement", "transition_energies")
"""Those of ``answers`` that ``figures_of`` reads."""


class Figures(msgspec.Struct, frozen=True):
    """Measurements store this as JSON."""

    values: dict[str, float | None]
    """By field. None stands for an infinite error, and what is not known is not listed."""
    placement: str | None = None
    """A digest, where another placement would be as good an answer although its energy or error differs."""


def _of_transitions(stored: str | None) -> dict[str, float]:
    """Name each known energy by its setpoints, which are counted from 1."""
    pairs = msgspec.json.decode(stored or "[]")
    before_first = pairs[0][0] - 1 if pairs else 0
    return {
        f"the energy from setpoint {start - before_first} to {goal - before_first}": energy
        for start, goal, energy in pairs
        if energy is not None
    }


def figures_of(job: Any) -> Figures:
    """Return the figures of a row that has ``COLUMNS`` and the job's ``options``."""
    values = {name: getattr(job, name) for name in _TOLERANCES if getattr(job, name) is not None}
    if job.error_certainty is not None:
        unknown = re.findall(r"\w+", job.unknown_errors or "")
        values |= {name: getattr(job, name) for name in _ERRORS if name not in unknown}
    values |= _of_transitions(job.transition_energies)
    error_is_the_goal = "rms_error" in values and msgspec.json.decode(job.options).get("max_cost") is not None
    if not values or job.placement is None or error_is_the_goal:
        return Figures(values)
    return Figures(values, hashlib.sha256(job.placement.encode()).hexdigest()[:12])


def _agree(was: float | None, now: float | None, tolerance: float) -> bool:
    """Say whether some true value has both within its tolerance."""
    if was is None or now is None:
        return was is now
    return abs(was - now) <= tolerance * (abs(was) + abs(now))


def _worded(value: float | None) -> str:
    return "infinite" if value is None else f"{value:.6g}"


def first_change(now: Figures, earlier: Iterable[Figures]) -> str | None:
    """Word the first figure that differs from an earlier one. All are compared, so that no slow drift passes."""
    for before in earlier:
        for name, was in before.values.items():
            if name in _OF_THE_PLACEMENT and before.placement != now.placement:
                continue
            if name not in now.values:
                return f"{name} was {_worded(was)}, is not known"
            if not _agree(was, now.values[name], _TOLERANCES.get(name, ENERGY_TOLERANCE)):
                return f"{name} was {_worded(was)}, is {_worded(now.values[name])}"
    return None
