"""The choices that settle what a file leaves open."""

import codecs
import json
import math
import os
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from os import PathLike
from typing import Any, get_args

from structctl_schema.errors import UsageError, brief, some, suggestion
from structctl_schema.questions.checking import flag
from structctl_schema.system.weights import Dynamics

FORMATS = (
    *("json", "jsonl", "table", "edges", "matrix", "sif", "adjlist", "pajek", "graphml", "gexf", "gml"),
    *("mtx", "mat", "npy", "npz", "xlsx", "bnet", "sbml", "cyjs", "cx", "cx2", "xgmml", "dot", "matpower", "epanet"),
)
LISTS = {
    **{part: f"{part}_file" for part in ("targets", "inputs", "outputs", "candidates", "preferred")},
    **{part: f"{part}_file" for part in ("sensor_candidates", "actuator_candidates")},
    "excluded": "exclude_file",
}
"""Each option that lists states, and the one that names a file in its place."""
_ROLES = re.compile(r"(?i)(\s*[A-GMKQR]\s*=[^=,]+(,|$))+")
File = str | PathLike[str] | None


def _among(kind: object, given: Sequence[str] | None) -> bool:
    return str(kind).casefold() in map(str.casefold, given.split(",") if isinstance(given, str) else given or ())


@dataclass(frozen=True)
class ReadOptions:
    targets: Iterable[Any] | None = None
    inputs: Iterable[Any] | None = None
    outputs: Iterable[Any] | None = None
    targets_file: File = None
    inputs_file: File = None
    outputs_file: File = None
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
    candidates: Iterable[Any] | None = None
    sensor_candidates: Iterable[Any] | None = None
    actuator_candidates: Iterable[Any] | None = None
    excluded: Iterable[Any] | None = None
    preferred: Iterable[Any] | None = None
    candidates_file: File = None
    sensor_candidates_file: File = None
    actuator_candidates_file: File = None
    exclude_file: File = None
    preferred_file: File = None
    skip_unknown: bool = False
    directed: bool = False
    undirected_types: Sequence[str] | None = None
    keep_zeros: bool = False
    min_weight: float | None = None
    reverse: bool = False
    self_loops: bool = False
    unweighted: bool = False
    dynamics: str | None = None
    decay: float | None = None
    discrete: bool = False
    reverse_types: Sequence[str] | None = None
    continuous: bool = False
    explicit: bool = False
    labels_file: File = None
    tags_file: File = None
    tags_key: Sequence[str] | None = None
    together: str | None = None
    devices_file: File = None
    setpoints_file: File = None

    def both_ways(self, kind: object) -> bool:
        return _among(kind, self.undirected_types)

    def backwards(self, kind: object) -> bool:
        return _among(kind, self.reverse_types)

    def goes_by(self, kind: object) -> bool:
        """Whether an option names this type of edge."""
        return self.both_ways(kind) or self.backwards(kind)

    def as_json(self) -> str:
        """Return the options that differ from their defaults and can shape a system. A long list is cut short."""
        given: dict[str, Any] = {}
        for option in fields(self):
            value = getattr(self, option.name)
            if value is option.default or option.name in ("tags_file", "tags_key"):
                continue
            if isinstance(value, PathLike):
                value = os.fspath(value)
            elif isinstance(value, Iterable) and not isinstance(value, str):
                value = some(list(value)) if isinstance(value, Collection) else "…"
            given[option.name] = value
        return json.dumps(given, separators=(",", ":"), default=str)

    def __post_init__(self) -> None:
        for name, choices in (
            ("matrix", ("state", "adjacency")),
            ("input_format", FORMATS),
            ("dynamics", get_args(Dynamics)),
        ):
            if (value := getattr(self, name)) not in (None, *choices):
                hint = suggestion(value, choices) or f"; choose from {', '.join(choices)}"
                raise UsageError(f"{flag(name)} cannot be {brief(value)}{hint}")
        for part, file in LISTS.items():
            if getattr(self, part) is not None and getattr(self, file) is not None:
                raise UsageError(f"give {flag(part)} or {flag(file)}, not both")
        if self.tags_key is not None and self.tags_file is None:
            raise UsageError("--tags-key names columns of --tags-file, which is not given")
        if self.setpoints_file is not None and self.together is not None:
            raise UsageError("--setpoints-file cannot be combined with --together: transitions are for one system")
        if self.directed and self.undirected:
            raise UsageError("give --directed or --undirected, not both")
        if self.discrete and self.continuous:
            raise UsageError("give --discrete or --continuous, not both")
        if "=" in (self.variable or "") and not _ROLES.fullmatch(self.variable or ""):
            raise UsageError(
                "--variable takes one name, or names for the matrices A to G, M, K, Q and R, as in A=a_mat,B=b1"
            )
        if self.min_weight is not None and not 0 <= self.min_weight < math.inf:
            raise UsageError("--min-weight must be a number, 0 or more: it is compared with each weight's size")
        if self.decay is not None and not (isinstance(self.decay, Real) and abs(self.decay) < 1e300):
            raise UsageError(f"--decay must be a finite number, not {brief(self.decay)}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise UsageError("--delimiter must be one character, and no quote or line end")
        if self.columns is not None and len(self.columns) not in (2, 3):
            raise UsageError("--columns must be FROM,TO or FROM,TO,WEIGHT")
        try:
            codecs.decode(b"", self.encoding or "utf-8").encode()
        except (LookupError, AttributeError, TypeError):
            raise UsageError(f"unknown encoding {brief(self.encoding)}") from None
