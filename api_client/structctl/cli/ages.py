"""Spans of time as they are typed, such as ``30d``."""

import re
from typing import NamedTuple

from structctl_schema.errors import UsageError, brief

DAY = 86400


class _Unit(NamedTuple):
    name: str
    seconds: int


_UNITS = {
    "s": _Unit("second", 1),
    "m": _Unit("minute", 60),
    "min": _Unit("minute", 60),
    "h": _Unit("hour", 3600),
    "d": _Unit("day", DAY),
    "w": _Unit("week", 7 * DAY),
    "mo": _Unit("month", 30 * DAY),
    "y": _Unit("year", 365 * DAY),
}


class Age(NamedTuple):
    seconds: float
    words: str
    """Such as ``3 months``."""


def parse_age(text: str, option: str) -> Age:
    """Read a number with a unit, in either case. ``option`` is the flag that an error names."""
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([a-z]+)", text.lower())
    if not found or found[2] not in _UNITS:
        raise UsageError(f"{option} must be like 30d, 12h, 45min, 10s, 2w, 3mo or 1y, not {brief(text)}")
    number = float(found[1])
    unit = _UNITS[found[2]]
    noun = unit.name if number == 1 else f"{unit.name}s"
    return Age(number * unit.seconds, f"{found[1]} {noun}")


def age_to_prune(text: str) -> Age:
    """Refuse a capital M, which other tools read as months. As minutes, it would delete nearly everything."""
    age = parse_age(text, "--older-than")
    if text.endswith("M"):
        number = text.removesuffix("M").strip()
        raise UsageError(f"--older-than {text} is ambiguous: write {number}mo for months, or {number}min for minutes")
    return age


def positive_seconds(text: str, option: str) -> float:
    """Read a span that must not be empty."""
    seconds = parse_age(text, option).seconds
    if seconds == 0:
        raise UsageError(f"{option} must be longer than {text}")
    return seconds
