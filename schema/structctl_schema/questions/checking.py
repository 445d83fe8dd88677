"""Turning what a user gave into typed options, with a sentence for each value that does not fit."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from msgspec import inspect

from structctl_schema.errors import UsageError, brief, suggestion
from structctl_schema.questions.options import Options


def flag(option: str) -> str:
    """Spell an option as the command line does."""
    return "--" + option.replace("_", "-")


def _plain(value: Any) -> Any:
    """Convert NumPy's scalars to Python's. A float32 counts as the decimal that it prints as."""
    value = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    if isinstance(value, np.floating):
        return float(str(value))
    return value.item() if isinstance(value, np.generic) else value


def _allowed(kind: inspect.Type, value: Any) -> str:
    """Say in words what values of this type there are."""
    if isinstance(kind, inspect.UnionType):
        return _allowed(kind.types[0], value)
    if isinstance(kind, inspect.LiteralType):
        choices = list(map(str, kind.values))
        return f"one of {', '.join(choices)}, not {brief(value)}{suggestion(value, choices)}"
    if isinstance(kind, inspect.IntType | inspect.FloatType):
        noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
        return f"{noun} from {kind.ge:g} to {kind.le:g}, not {brief(value)}"
    return f"true or false, not {brief(value)}"


def checked_options(kind: type[Options], given: Mapping[str, Any]) -> Options:
    """Build these options from those of the given values that they have a field for."""
    values = {}
    for field in msgspec.structs.fields(kind):
        if field.name in given:
            value = _plain(given[field.name])
            try:
                values[field.name] = msgspec.convert(value, field.type, strict=False)
            except msgspec.ValidationError:
                allowed = _allowed(inspect.type_info(field.type), value)
                raise UsageError(f"{flag(field.name)} must be {allowed}") from None
    return kind(**values)
