"""The choices that settle what a file leaves open."""

import codecs
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from structctl_schema.errors import UsageError, brief, suggestion

FORMATS = (
    *("json", "jsonl", "table", "edges", "matrix", "sif", "adjlist", "pajek", "graphml", "gexf", "gml"),
    *("mtx", "mat", "npy", "npz", "xlsx"),
)


@dataclass(frozen=True)
class ReadOptions:
    targets: Iterable[Any] | None = None
    inputs: Iterable[Any] | None = None
    outputs: Iterable[Any] | None = None
    targets_file: str | PathLike[str] | None = None
    inputs_file: str | PathLike[str] | None = None
    outputs_file: str | PathLike[str] | None = None
    matrix: str | None = None
    undirected: bool = False
    input_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    columns: Sequence[str] | None = None
    comments: bool = True
    lone_nodes: bool = False
    sheet: str | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (("matrix", ("state", "adjacency")), ("input_format", FORMATS)):
            if (value := getattr(self, name)) not in (None, *choices):
                hint = suggestion(value, choices) or f"; choose from {', '.join(choices)}"
                raise UsageError(f"--{name.replace('_', '-')} cannot be {brief(value)}{hint}")
        for part in ("targets", "inputs", "outputs"):
            if getattr(self, part) is not None and getattr(self, f"{part}_file") is not None:
                raise UsageError(f"give --{part} or --{part}-file, not both")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise UsageError("--delimiter must be one character, and no quote or line end")
        if self.columns is not None and len(self.columns) not in (2, 3):
            raise UsageError("--columns must be FROM,TO or FROM,TO,WEIGHT")
        try:
            codecs.decode(b"", self.encoding or "utf-8").encode()
        except (LookupError, AttributeError, TypeError):
            raise UsageError(f"unknown encoding {brief(self.encoding)}") from None
