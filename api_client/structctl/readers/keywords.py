"""The keywords of ``read``, typed so that an editor completes them. ``ReadOptions`` has their defaults and checks."""

from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

from structctl.readers.options import File


class ReadKeywords(TypedDict, total=False):
    """Each is the command line's option of the same name, with underscores. docs/formats.md explains them."""

    # How a file is read
    input_format: str | None
    encoding: str | None
    delimiter: str | None
    header: bool | None
    columns: Sequence[str] | None
    comments: bool
    lone_nodes: bool
    sheet: str | None
    variable: str | None
    together: str | None
    labels_file: File
    tags_file: File
    tags_key: Sequence[str] | None

    # How the network becomes a model
    matrix: str | None
    undirected: bool
    directed: bool
    undirected_types: Sequence[str] | None
    reverse_types: Sequence[str] | None
    reverse: bool
    self_loops: bool
    unweighted: bool
    dynamics: str | None
    decay: float | None
    discrete: bool
    continuous: bool
    explicit: bool
    keep_zeros: bool
    min_weight: float | None

    # Targets, devices, candidates and setpoints
    targets: Iterable[Any] | None
    targets_file: File
    inputs: Iterable[Any] | None
    inputs_file: File
    outputs: Iterable[Any] | None
    outputs_file: File
    candidates: Iterable[Any] | None
    candidates_file: File
    sensor_candidates: Iterable[Any] | None
    sensor_candidates_file: File
    actuator_candidates: Iterable[Any] | None
    actuator_candidates_file: File
    devices_file: File
    excluded: Iterable[Any] | None
    exclude_file: File
    preferred: Iterable[Any] | None
    preferred_file: File
    setpoints_file: File
    skip_unknown: bool
