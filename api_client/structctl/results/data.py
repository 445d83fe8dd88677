"""One analysis of one system as data, in the user's labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import msgspec

from structctl.results.fields import Fields
from structctl_schema.analyses.fields import FIELDS, attributes_of
from structctl_schema.errors import UsageError
from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.roles import RolesVerdict, labelled_edges, labelled_states
from structctl_schema.questions.options import DedicatedOptions, Options, TransitionOptions
from structctl_schema.questions.verdict import Verdict
from structctl_schema.system.catalogs import candidate_labels, state_labels
from structctl_schema.system.labels import Label, Labels
from structctl_schema.system.system import System, structure_of
from structctl_schema.witnesses.base import Witness

COLUMNS = (
    *("batch", "name", "states", "edges", "analysis", "status", "holds", "placed", "lower_bound"),
    *("certainty", "method", "seconds", "error", "placement"),
    *("links", "cost", "cost_bound", "reached", "wanted", "file", "system_id", "verified"),
    *("dimension", "energy", "energy_bound", "reached_bound"),
    *("energy_certainty", "detectable", "stabilizable"),
    *("rms_error", "rms_error_bound", "open_loop_error", "least_error"),
    "options",
    *("error_certainty", "unknown_errors", "intact_error"),
)
"""Those of the SQL view ``results``, with ``placement`` among them. Scripts rely on this order: add at the end."""
LISTED = tuple(
    attribute
    for result_field in FIELDS.values()
    if result_field.labelled and result_field.labelled.in_rows
    for attribute in result_field.labelled.attributes
    if attribute not in COLUMNS
)
"""What a ``jsonl`` row has beside them, where the analysis gives it."""


@dataclass(slots=True, kw_only=True, repr=False)
class _Job(Fields):
    batch: str | None
    name: str
    states: int
    edges: int | None
    analysis: str
    status: str
    method: str | None = None
    seconds: float | None = None
    error: str | None = None
    file: str | None = field(default=None, compare=False)
    system_id: int | None = field(default=None, compare=False)
    verified: bool | None = field(default=None, compare=False)
    _verdict: Verdict | None = field(default=None, compare=False)
    _labels: Labels = field(default=(), compare=False)
    _options: Options = field(default=Options(), compare=False)
    _dynamics: str | None = field(default=None, compare=False)
    _evidence: Callable[[], tuple[System, Witness]] | None = field(default=None, compare=False)
    _steering: Any = field(default=None, compare=False)


class ResultData(_Job):
    """A job, and an attribute for every field of every analysis. Those of other analyses are None."""

    __slots__ = ()

    @property
    def options(self) -> dict[str, Any]:
        """The options that differ from their defaults and, on weights, how A followed from those."""
        return {**msgspec.to_builtins(self._options), **msgspec.json.decode(self._dynamics or "{}")}

    @property
    def witness(self) -> dict[str, Any]:
        """The proof, with states by their labels. That of a stored result is fetched when asked for."""
        system, witness = evidence_of(self)
        return witness.show(_vertices(system, self._options))

    @property
    def state_roles(self) -> dict[Label, dict[str, Any]] | None:
        """Of ``roles``: for each state, the columns of the view ``state_roles``.

        >>> from structctl import System, analyze
        >>> analyze(System(edges=[("a", "b"), ("a", "c")]), "roles").state_roles["b"]["driver_role"]
        'intermittent'
        """
        if not isinstance(self._verdict, RolesVerdict):
            return None
        columns = labelled_states(self._verdict.state_roles)
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        return dict(zip(self._labels, rows, strict=True))

    @property
    def edge_roles(self) -> dict[tuple[Label, Label], str] | None:
        """Of ``roles``: ``critical``, ``ordinary`` or ``redundant`` for each edge."""
        if not isinstance(self._verdict, RolesVerdict):
            return None
        return {(tail, head): role for tail, head, role in labelled_edges(self._verdict.edge_roles, self._labels)}

    def to_dict(self) -> dict[str, Any]:
        """The ``jsonl`` row."""
        listed = {name: value for name in LISTED if (value := getattr(self, name)) is not None}
        return {name: getattr(self, name) for name in COLUMNS} | listed


AnyResult = TypeVar("AnyResult", bound=ResultData)


def labels_for(system: System, options: Options) -> Labels:
    """Label the numbers in an answer. Those beyond the states are devices, and members or setpoints."""
    if isinstance(options, TransitionOptions):
        return candidate_labels(structure_of(system), system.states)
    if not isinstance(options, DedicatedOptions):
        return system.states
    return candidate_labels(structure_of(system), system.states, options.from_given)


def _vertices(system: System, options: Options) -> Labels:
    """Label the numbers in a witness, which takes any number beyond these for a given device."""
    labels = labels_for(system, options)
    if len(labels) == len(system.states) or not isinstance(options, DedicatedOptions):
        return system.states
    return labels[: CandidateTable(options.posed(structure_of(system)), options.device).size]


def verdict_of(result: ResultData) -> Any:
    """The analysis's own record, with states by position."""
    assert result._verdict is not None
    return result._verdict


def options_of(result: ResultData) -> Any:
    return result._options


def evidence_of(result: ResultData) -> tuple[System, Witness]:
    if result._evidence is None:
        raise UsageError(f"{result.analysis} of {result.name} is {result.status}, so it has no witness")
    return result._evidence()


def kept_for_steering(result: ResultData, prepare: Callable[[ResultData], Any]) -> Any:
    """Return what ``prepare`` gives for this result. It is computed once."""
    if result._steering is None:
        result._steering = prepare(result)
    return result._steering


def fill_in(result: AnyResult, verdict: Verdict, labels: Labels) -> AnyResult:
    """``labels`` are the states' and, for a placement among named devices, those of all candidates."""
    result._verdict = verdict
    result._labels = state_labels(labels, result.states)
    for name, value in attributes_of(verdict, labels).items():
        setattr(result, name, value)
    return result
