"""The analyses by name, and the typed options that are part of each result's key."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

import msgspec

from structctl_schema.errors import UsageError, brief, suggestion
from structctl_schema.structure import Structure

ALGORITHM_VERSION = 1
"""Stored results are reused only within one version. Raise it when an analysis answers differently."""


class Options(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """No options."""


class DiagonalizabilityOptions(Options, frozen=True):
    cycle_cover: bool = False
    core: bool = False


class SensorOptions(Options, frozen=True):
    method: Literal["auto", "closed-form", "algorithm1", "algorithm2", "algorithm3"] = "auto"


class BudgetOptions(Options, frozen=True):
    budget: Annotated[float, msgspec.Meta(ge=0, le=1e30)] = 1e11
    """Multiplications that prime-field ranks may take."""


ANALYSES: dict[str, type[Options]] = {
    "diagonalizability": DiagonalizabilityOptions,
    "sfo": Options,
    "soc": BudgetOptions,
    "sensors": SensorOptions,
    "actuators": BudgetOptions,
}


def default_analyses(has_inputs: bool, has_outputs: bool) -> list[str]:
    skipped = {"sfo": not has_outputs, "soc": not has_inputs}
    return [name for name in ANALYSES if not skipped.get(name)]


def device_counts(structure: Structure) -> tuple[int, int]:
    """How many inputs and outputs are given."""
    inputs, outputs = structure.inputs, structure.outputs
    return len(inputs[0]) - 1 if inputs else 0, len(outputs[0]) - 1 if outputs else 0


def checked_analyses(names: Iterable[str]) -> list[str]:
    names = list(dict.fromkeys([names] if isinstance(names, str) else names))
    for name in names or [""]:
        if name not in ANALYSES:
            hint = suggestion(name, ANALYSES) or f"; choose from {', '.join(ANALYSES)}"
            raise UsageError(f"unknown analysis {brief(name)}{hint}")
    return names


def encode_options(analyses: Iterable[str], given: Mapping[str, Any]) -> dict[str, str]:
    """Hand each option to the analyses that take it. Equal options always get equal text."""
    kinds = {name: ANALYSES[name] for name in checked_analyses(analyses)}
    known = sorted({field for kind in kinds.values() for field in kind.__struct_fields__})
    for key in given.keys() - known:
        hint = suggestion(key, known) or f"; the options here are: {', '.join(known) or 'none'}"
        raise UsageError(f"unknown option {brief(key)}{hint}")
    encoded = {}
    for name, kind in kinds.items():
        own = {key: value for key, value in given.items() if key in kind.__struct_fields__}
        try:
            chosen = msgspec.structs.asdict(msgspec.convert(own, kind, strict=False))
        except msgspec.ValidationError as error:
            raise UsageError(f"wrong option for {name}: {error}") from None
        changed = {key: value for key, value in chosen.items() if value != getattr(kind(), key)}
        encoded[name] = msgspec.json.encode(changed).decode()
    return encoded


def options_key(encoded: Mapping[str, str]) -> str:
    """All of a batch's options that differ from the defaults, as one text."""
    merged = {key: value for text in encoded.values() for key, value in msgspec.json.decode(text).items()}
    return msgspec.json.encode(merged, order="sorted").decode()


def decode_options(analysis: str, text: str) -> Options:
    return msgspec.json.decode(text, type=ANALYSES[analysis])
