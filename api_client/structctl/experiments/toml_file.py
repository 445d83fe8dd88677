"""TOML files as typed objects, with errors that name the line and offer the key that was meant."""

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from structctl.readers.opening.files import unreadable
from structctl.readers.opening.source import Source, line_at
from structctl.readers.options import ReadOptions
from structctl_schema.errors import InputError, brief, suggestion

T = TypeVar("T", bound=msgspec.Struct)


class TomlFile:
    def __init__(self, path: Path, on_note: Callable[[str], None] | None = None) -> None:
        self.on_note = on_note
        """Gets the notes on the networks that this file names."""
        self.path = path
        try:
            with path.open("rb") as file:
                self._text = Source(str(path), path.name, file, ReadOptions()).text()
            self.table = tomllib.loads(self._text)
        except OSError as error:
            raise unreadable(error, str(path)) from None
        except InputError as error:
            raise InputError(error.cause, file=str(path), line=error.line) from None
        except (ValueError, RecursionError) as error:
            line = re.search(r"at line (\d+)", str(error))
            raise InputError(f"broken TOML: {error}", file=str(path), line=int(line[1]) if line else None) from None

    def error(self, cause: str, key: str = "") -> InputError:
        found = key and re.search(rf"(?m)^[^#\n]*?(?<![\w-]){re.escape(key)}\"?[ \t]*[=\]]", self._text)
        return InputError(cause, file=str(self.path), line=line_at(self._text, found.start()) if found else None)

    def require_known(self, table: Mapping[str, Any], known: Iterable[str]) -> None:
        choices = sorted(known)
        for key in table:
            if key not in choices:
                hint = suggestion(key, choices) or f"; the keys here are {', '.join(choices)}"
                raise self.error(f"unknown key {brief(key)}{hint}", key)

    def convert(self, table: Mapping[str, Any], kind: type[T]) -> T:
        self.require_known(table, kind.__struct_fields__)
        try:
            return msgspec.convert(table, kind)
        except msgspec.ValidationError as error:
            cause, _, key = str(error).partition(" - at `$.")
            key = key.rstrip("`")
            raise self.error(f"{key}: {cause}" if key else cause, key.partition("[")[0]) from None
