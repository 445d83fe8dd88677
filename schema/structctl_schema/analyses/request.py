"""Which analyses a submit asks for, and with which options."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import msgspec

from structctl_schema.analyses.criteria import CRITERIA
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.errors import UsageError, brief, suggestion
from structctl_schema.questions.checking import checked_options
from structctl_schema.questions.options import DedicatedOptions, Options
from structctl_schema.system.weights import NOISE_OPTIONS

SWITCHES = ("dedicated", "roles")
"""Switches are given like options, but only add analyses."""
NEED_WEIGHTS = (
    *(criterion.limit.option for criterion in CRITERIA if criterion.limit and criterion.on_weights),
    *NOISE_OPTIONS,
)
"""Each of these options implies ``--on-weights``."""


def checked_analyses(names: Iterable[str]) -> list[str]:
    names = list(dict.fromkeys([names] if isinstance(names, str) else names))
    for name in names or [""]:
        if name not in ANALYSES:
            hint = suggestion(name, ANALYSES) or f"; choose from {', '.join(ANALYSES)}"
            raise UsageError(f"unknown analysis {brief(name)}{hint}")
    return names


def encode_options(analyses: Iterable[str], given: Mapping[str, Any]) -> dict[str, str]:
    """Hand each option to the analyses that take it. Equal options always get equal text."""
    kinds = {name: ANALYSES[name].options for name in checked_analyses(analyses)}
    known = sorted({field for kind in kinds.values() for field in kind.__struct_fields__})
    # An option that asks for what an analysis does anyway is no mistake.
    implied = {"on_weights"} if any(kind().uses_weights() for kind in kinds.values()) else set()
    implied |= {"steer"} if given.get("steer") == "targets" else set()
    given = {**given, "on_weights": True} if any(given.get(name) is not None for name in NEED_WEIGHTS) else given
    for key in given.keys() - known - implied:
        takers = [name for name, analysis in ANALYSES.items() if key in analysis.options.__struct_fields__]
        hint = suggestion(key, known) or f"; the options here are: {', '.join(known) or 'none'}"
        raise UsageError(f"unknown option {brief(key)}{hint}" + f"; it is for {', '.join(takers)}" * bool(takers))
    encoded = {}
    for name, kind in kinds.items():
        chosen = msgspec.structs.asdict(checked_options(kind, given))
        changed = {key: value for key, value in chosen.items() if value != getattr(kind(), key)}
        encoded[name] = msgspec.json.encode(changed).decode()
    return encoded


def on_weights(analysis: str, text: str) -> str:
    """Return the text of these options with ``--on-weights``, if the analysis takes that."""
    takes = "on_weights" in ANALYSES[analysis].options.__struct_fields__
    return encode_options([analysis], msgspec.json.decode(text) | {"on_weights": True})[analysis] if takes else text


def options_key(encoded: Mapping[str, str]) -> str:
    """All of a batch's options that differ from the defaults, as one text."""
    merged = {key: value for text in encoded.values() for key, value in msgspec.json.decode(text).items()}
    return msgspec.json.encode(merged, order="sorted").decode()


@cache
def decode_options(analysis: str, text: str) -> Options:
    return msgspec.json.decode(text, type=ANALYSES[analysis].options)


@cache
def called_for(given: frozenset[str]) -> tuple[str, ...]:
    called = tuple(name for name, analysis in ANALYSES.items() if analysis.called_by(given))
    if "members" not in given:
        return called
    placing = tuple(name for name, analysis in ANALYSES.items() if issubclass(analysis.options, DedicatedOptions))
    return tuple(name for name in called if name in placing) or placing


def analyses_on_weights(options: Mapping[str, str]) -> frozenset[str]:
    """Return the analyses that use weights under these options."""
    return frozenset(name for name, text in options.items() if decode_options(name, text).uses_weights())


@dataclass(frozen=True)
class Request:
    named: tuple[str, ...] | None
    options: dict[str, str]
    """The options of each analysis, as JSON text."""
    given: frozenset[str]
    """The switches, and the options that differ from their defaults."""

    @classmethod
    def of(cls, analyses: Iterable[str] | None = None, options: Mapping[str, Any] | None = None) -> Request:
        rest = dict(options or {})
        switches = frozenset(name for name in SWITCHES if rest.pop(name, False))
        named = None if analyses is None else tuple(dict.fromkeys([*checked_analyses(analyses), *called_for(switches)]))
        encoded = encode_options(named or ANALYSES, rest)
        return cls(named, encoded, switches.union(msgspec.json.decode(options_key(encoded))))

    @cached_property
    def on_weights(self) -> frozenset[str]:
        return analyses_on_weights(self.options)

    @cached_property
    def with_noise(self) -> Request:
        """The same for a system that has a noise of its own, which implies ``--on-weights``."""
        options = {name: on_weights(name, text) for name, text in self.options.items()}
        return Request(self.named, options, self.given | {"on_weights", "sensor_noise"})

    def analyses(self, parts: Iterable[str]) -> tuple[str, ...]:
        """Return the analyses to run for a system that has these parts."""
        return self.named or called_for(self.given.union(parts))
