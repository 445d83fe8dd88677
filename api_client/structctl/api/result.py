"""One analysis of one system, in the user's labels."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from structctl_schema.analyses import ANALYSES
from structctl_schema.answer import check
from structctl_schema.errors import StructctlError, UsageError, some
from structctl_schema.labels import Label, Labels, Lookup
from structctl_schema.options import Options
from structctl_schema.role_codes import labelled_edges, labelled_states
from structctl_schema.structure import rows_from_lists
from structctl_schema.system import System, structure_of
from structctl_schema.verdict import OBSERVABLE, Verdict
from structctl_schema.witnesses.base import Witness, require

COLUMNS = (
    *("batch", "name", "states", "edges", "analysis", "status", "holds", "placed", "lower_bound"),
    *("certainty", "method", "seconds", "error", "placement"),
    *("links", "cost", "cost_bound", "reached", "wanted", "file", "system_id", "verified"),
)
"""Those of the SQL view ``results``, with ``placement`` among them."""
SETS = ("served", "unserved", "always", "sometimes", "undecided")

_SCALARS = (
    *("holds", "certainty", "placed", "lower_bound", "generic_rank", "cycle_cover", "observable_dimension"),
    *("controllable_dimension", "reachable_outputs", "dimension_certainty", "error_bound"),
    *("cost", "cost_bound", "reached", "wanted"),
)
_SHOWN = (*COLUMNS[:13], "links", "cost", "cost_bound", "reached", "wanted")


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise StructctlError("DataFrames need pandas: install structctl with its pandas extra") from None
    return pandas


@dataclass(slots=True, kw_only=True, repr=False)
class Result:
    """The fields of the view ``results``, and what else the analysis found. docs/python.md lists them."""

    batch: str | None
    name: str
    states: int
    edges: int | None
    analysis: str
    status: str
    holds: bool | None = None
    placed: int | None = None
    lower_bound: int | None = None
    certainty: str | None = None
    method: str | None = None
    seconds: float | None = None
    error: str | None = None
    placement: list[list[Label]] | None = None
    generic_rank: int | None = None
    cycle_cover: int | None = None
    observable_dimension: int | None = None
    observable: list[Label] | None = None
    unobservable_targets: dict[Label, str] | None = None
    controllable_dimension: int | None = None
    reachable_outputs: int | None = None
    dimension_certainty: str | None = None
    error_bound: float | None = None
    links: int | None = None
    cost: float | None = None
    cost_bound: float | None = None
    reached: int | None = None
    wanted: int | None = None
    file: str | None = field(default=None, compare=False)
    system_id: int | None = field(default=None, compare=False)
    verified: bool | None = field(default=None, compare=False)
    served: list[Label] | None = None
    unserved: list[Label] | None = None
    always: list[Label] | None = None
    sometimes: list[Label] | None = None
    undecided: list[Label] | None = None
    role_counts: dict[str, int] | None = None
    _verdict: Verdict | None = field(default=None, compare=False)
    _labels: Labels = field(default=(), compare=False)
    _options: Options = field(default=Options(), compare=False)
    _evidence: Callable[[], tuple[System, Witness]] | None = field(default=None, compare=False)

    @property
    def witness(self) -> dict[str, Any]:
        """The proof, with states by their labels. That of a stored result is fetched when asked for."""
        system, witness = self._loaded()
        return witness.show(system.states)

    @property
    def state_roles(self) -> dict[Label, dict[str, Any]] | None:
        """Of ``roles``: for each state, the columns of the view ``state_roles``.

        >>> from structctl import System, analyze
        >>> analyze(System(edges=[("a", "b"), ("a", "c")]), "roles").state_roles["b"]["driver_role"]
        'intermittent'
        """
        if self._verdict is None or self._verdict.state_roles is None:
            return None
        columns = labelled_states(self._verdict.state_roles)
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        return dict(zip(self._labels, rows, strict=True))

    @property
    def edge_roles(self) -> dict[tuple[Label, Label], str] | None:
        """Of ``roles``: ``critical``, ``ordinary`` or ``redundant`` for each edge."""
        if self._verdict is None or self._verdict.edge_roles is None:
            return None
        return {(tail, head): role for tail, head, role in labelled_edges(self._verdict.edge_roles, self._labels)}

    def state_frame(self) -> Any:
        """A DataFrame by state, with the columns of ``states.csv`` that this result can fill."""
        from structctl.presentation.states import state_table

        table = state_table(self._loaded()[0], [self])
        return pandas().DataFrame(table, index=pandas().Index(self._labels, name="state")).convert_dtypes()

    def edge_frame(self) -> Any:
        """Of ``roles``: a DataFrame with ``source``, ``target`` and ``role``."""
        if (roles := self.edge_roles) is None:
            raise UsageError(f"this {self.analysis} result has no roles")
        return pandas().DataFrame([(*edge, role) for edge, role in roles.items()], columns=["source", "target", "role"])

    def explain(self) -> str:
        """The answer in plain words, as ``structctl show`` gives it.

        >>> from structctl import System, analyze
        >>> print(analyze(System(edges=[("a", "b")]), "actuators").explain().splitlines()[3])
          Actuator 0 drives a.
        """
        from structctl.presentation.words import explain

        return "\n".join(explain(self._loaded()[0], [self]))

    def plot(self, path: str | os.PathLike[str] | None = None, *, max_states: int = 40) -> Any:
        """The answer as a Matplotlib figure, which a notebook shows. A ``path`` ends in .svg or .png."""
        from structctl.pictures import drawing, figures

        system = self._loaded()[0]
        return figures.made(lambda: drawing.draw_results(system, [self], max_states), path)

    def to_networkx(self) -> Any:
        """The system as a ``DiGraph``, with what ``export --graphml`` writes as node and edge attributes.

        >>> from structctl import System, analyze
        >>> analyze(System(edges=[("a", "b")]), "sensors").to_networkx().nodes["b"]["placed_sensors"]
        True
        """
        from structctl.exports.graphs import marked_graph

        return marked_graph(self._loaded()[0], [self])

    def verify(self) -> bool:
        """Recheck these fields from the input and the witness alone. True, or ``Refuted`` with the reason."""
        system, witness = self._loaded()
        structure, lookup, stored = structure_of(system), Lookup(system.states), verdict_of(self)
        verdict = Verdict(**{name: getattr(self, name) for name in _SCALARS}, counts=self.role_counts)
        verdict.state_roles, verdict.edge_roles = stored.state_roles, stored.edge_roles
        if self.placement is not None:
            verdict.placement = [lookup.positions(device, "the placement") for device in self.placement]
        if self.observable is not None:
            verdict.observable, verdict.targets = lookup.positions(self.observable, "observable"), {}
            for target in structure.functional_states().tolist():
                why = (self.unobservable_targets or {}).get(system.states[target], OBSERVABLE)
                verdict.targets.setdefault(why, []).append(target)
        if stored.sets is not None:
            own = {name: getattr(self, name.removesuffix("_outputs")) or [] for name in stored.sets}
            verdict.sets = {k: v if k.endswith("_outputs") else lookup.positions(v, k) for k, v in own.items()}
        check(structure, self.analysis, verdict, witness, self._options)
        require(self.links == links_of(self.placement), "the links are miscounted")
        return True

    def placement_matrix(self) -> Any:
        """The placement as a SciPy sparse array of ones: C for sensors, B for actuators."""
        from scipy.sparse import csr_array

        if self.placement is None:
            raise UsageError(f"this {self.analysis} result has no placement")
        lookup = Lookup(self._labels)
        starts, items = rows_from_lists([lookup.positions(device, "the placement") for device in self.placement])
        rows = csr_array(([1.0] * len(items), items, starts), (len(self.placement), self.states))
        return rows if ANALYSES[self.analysis].device == "sensor" else rows.T.tocsr()

    def to_dict(self) -> dict[str, Any]:
        """The ``jsonl`` row."""
        sets = {name: states for name in SETS if (states := getattr(self, name)) is not None}
        return {name: getattr(self, name) for name in COLUMNS} | sets

    def _loaded(self) -> tuple[System, Witness]:
        if self._evidence is None:
            raise UsageError(f"{self.analysis} of {self.name} is {self.status}, so it has no witness")
        return self._evidence()

    def __bool__(self) -> bool:
        warnings.warn("a Result is always true, even for a no: test its .holds", stacklevel=2)
        return True

    def __repr__(self) -> str:
        shown = [f"{name}={value!r}" for name in _SHOWN if (value := getattr(self, name)) is not None]
        if self.placement is not None:
            shown.append(f"placement=[{some(self.placement, 20)}]")
        return f"Result({', '.join(shown)})"


PUBLIC_FIELDS = [own for own in fields(Result) if not own.name.startswith("_")]


def verdict_of(result: Result) -> Verdict:
    """With states by position."""
    assert result._verdict is not None
    return result._verdict


def options_of(result: Result) -> Any:
    return result._options


def links_of(placement: list[list[Any]] | None) -> int | None:
    return None if placement is None else sum(map(len, placement))


def labelled_sets(sets: dict[str, list[int]], labels: Labels) -> dict[str, list[Any]]:
    """Outputs keep their numbers."""
    named = {name: own if name.endswith("_outputs") else [labels[at] for at in own] for name, own in sets.items()}
    return {name.removesuffix("_outputs"): own for name, own in named.items()}


def fill_in(result: Result, verdict: Verdict, labels: Labels) -> Result:
    for name in _SCALARS:
        setattr(result, name, getattr(verdict, name))
    result._verdict, result._labels, result.role_counts = verdict, labels, verdict.counts
    label: Callable[[int], Label] = int if isinstance(labels, range) else labels.__getitem__
    if verdict.placement is not None:
        result.placement = [list(map(label, device)) for device in verdict.placement]
        result.links = links_of(verdict.placement)
    if verdict.observable is not None and verdict.targets is not None:
        result.observable = list(map(label, verdict.observable))
        result.unobservable_targets = {
            label(state): why for why, states in verdict.targets.items() if why != OBSERVABLE for state in states
        }
    for name, own in labelled_sets(verdict.sets or {}, labels).items():
        setattr(result, name, own)
    return result
