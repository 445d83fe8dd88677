"""One analysis of one system, in the user's labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from structctl_schema.answer import Witness, check
from structctl_schema.errors import UsageError
from structctl_schema.labels import Label, Labels, Lookup
from structctl_schema.structure import rows_from_lists
from structctl_schema.system import System, structure_of
from structctl_schema.verdict import OBSERVABLE, Verdict

COLUMNS = (
    *("batch", "name", "states", "edges", "analysis", "status", "holds", "placed", "lower_bound"),
    *("certainty", "method", "seconds", "error"),
)
"""Those of the SQL view ``results``."""

_SCALARS = [name for name in Verdict.__struct_fields__ if name not in ("placement", "observable", "targets")]


@dataclass(slots=True, kw_only=True)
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
    placement: list[list[Label]] | None = field(default=None, repr=False)
    generic_rank: int | None = field(default=None, repr=False)
    cycle_cover: int | None = field(default=None, repr=False)
    observable_dimension: int | None = field(default=None, repr=False)
    observable: list[Label] | None = field(default=None, repr=False)
    unobservable_targets: dict[Label, str] | None = field(default=None, repr=False)
    controllable_dimension: int | None = field(default=None, repr=False)
    reachable_outputs: int | None = field(default=None, repr=False)
    dimension_certainty: str | None = field(default=None, repr=False)
    error_bound: float | None = field(default=None, repr=False)
    _evidence: Callable[[], tuple[System, Witness]] | None = field(default=None, repr=False, compare=False)

    @property
    def witness(self) -> dict[str, Any]:
        """The proof, with states by their labels. That of a stored result is fetched when asked for."""
        system, witness = self._loaded()
        return witness.show(system.states)

    def verify(self) -> bool:
        """Recheck these fields from the input and the witness alone. True, or ``Refuted`` with the reason."""
        system, witness = self._loaded()
        structure, lookup = structure_of(system), Lookup(system.states)
        verdict = Verdict(**{name: getattr(self, name) for name in _SCALARS})
        if self.placement is not None:
            verdict.placement = [lookup.positions(device, "the placement") for device in self.placement]
        if self.observable is not None:
            verdict.observable, verdict.targets = lookup.positions(self.observable, "observable"), {}
            for target in structure.functional_states().tolist():
                why = (self.unobservable_targets or {}).get(system.states[target], OBSERVABLE)
                verdict.targets.setdefault(why, []).append(target)
        check(structure, self.analysis, verdict, witness)
        return True

    def placement_matrix(self) -> Any:
        """The placement as a SciPy sparse array of ones: C for sensors, B for actuators."""
        from scipy.sparse import csr_array

        if self.placement is None:
            raise UsageError(f"this {self.analysis} result has no placement")
        lookup = Lookup(self._loaded()[0].states)
        starts, items = rows_from_lists([lookup.positions(device, "the placement") for device in self.placement])
        rows = csr_array(([1.0] * len(items), items, starts), (len(self.placement), self.states))
        return rows if self.analysis == "sensors" else rows.T.tocsr()

    def to_dict(self) -> dict[str, Any]:
        """The ``jsonl`` row."""
        return {name: getattr(self, name) for name in (*COLUMNS, "placement")}

    def _loaded(self) -> tuple[System, Witness]:
        if self._evidence is None:
            raise UsageError(f"{self.analysis} of {self.name} is {self.status}, so it has no witness")
        return self._evidence()


def fill_in(result: Result, verdict: Verdict, labels: Labels) -> Result:
    for name in _SCALARS:
        setattr(result, name, getattr(verdict, name))
    label = labels.__getitem__
    if verdict.placement is not None:
        result.placement = [list(map(label, device)) for device in verdict.placement]
    if verdict.observable is not None and verdict.targets is not None:
        result.observable = list(map(label, verdict.observable))
        result.unobservable_targets = {
            label(state): why for why, states in verdict.targets.items() if why != OBSERVABLE for state in states
        }
    return result
