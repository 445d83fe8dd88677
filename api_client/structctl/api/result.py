"""The public face of a result: its data, with words, pictures and a check."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from structctl.exports.frames import pandas
from structctl.presentation.states import state_table
from structctl.presentation.words import explain
from structctl.results.data import COLUMNS, ResultData, evidence_of, verdict_of
from structctl.results.observer import Observer, observer_of
from structctl_schema.analyses.answer import check
from structctl_schema.analyses.fields import ATTRIBUTES, SCALARS, attributes_of
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.errors import UsageError, some
from structctl_schema.model.devices import Linear, given_devices
from structctl_schema.model.noise import with_sensors
from structctl_schema.system.edges import Valued
from structctl_schema.system.labels import Lookup
from structctl_schema.system.matrices import with_rows
from structctl_schema.system.structure import rows_from_lists
from structctl_schema.system.system import System, assemble, structure_of
from structctl_schema.witnesses.base import require

if TYPE_CHECKING:
    from structctl_worker.linalg.floating.steering import Trajectory

_NOT_SHOWN = ("placement", "file", "system_id", "verified", "options")


class Result(ResultData):
    """The fields of the view ``results``, and what else the analysis found. docs/python.md lists them."""

    __slots__ = ()

    def state_frame(self) -> Any:
        """A DataFrame by state, with the columns of ``states.csv`` that this result can fill."""
        table = state_table(evidence_of(self)[0], [self])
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
        from structctl.solving.related import related

        system = evidence_of(self)[0]
        return "\n".join(explain(system, [self], related=related(system, [self])))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        max_states: int = 40,
        panel: int | None = None,
        width: float | None = None,
        dpi: float = 150,
    ) -> Any:
        """The answer as a Matplotlib figure, which a notebook shows. A ``path`` ends in .svg, .png or .pdf.

        ``panel`` chooses one network or chart, counted from 1, and ``width`` is in inches.
        """
        from structctl.pictures import drawing, figures

        system = evidence_of(self)[0]
        return figures.made(lambda: drawing.draw_results(system, [self], max_states, panel), path, width, dpi)

    def to_networkx(self) -> Any:
        """The system as a ``DiGraph``, with what ``export --graphml`` writes as node and edge attributes.

        >>> from structctl import System, analyze
        >>> analyze(System(edges=[("a", "b")]), "sensors").to_networkx().nodes["b"]["placed_sensors"]
        True
        """
        from structctl.exports.graphs import marked_graph

        return marked_graph(evidence_of(self)[0], [self])

    def verify(self) -> bool:
        """Recheck these fields from the input and the witness alone. True, or ``Refuted`` with the reason."""
        (system, witness), stored = evidence_of(self), verdict_of(self)
        claim = replace(stored, **{name: getattr(self, name) for name in SCALARS if name in stored.__struct_fields__})
        check(structure_of(system), self.analysis, claim, witness, self._options)
        shown = attributes_of(claim, system.states)
        for name in ATTRIBUTES:
            require(getattr(self, name) == shown.get(name), f"{name} is not what the witness shows")
        return True

    @property
    def observer(self) -> Observer | None:
        """The observer that was built, with its matrices and ``to_statespace()``, or None.

        >>> from structctl import System, analyze
        >>> speed = System(edges=[("speed", "position")], outputs=[["position"]], targets=["speed"])
        >>> analyze(speed, "observer").observer.N.shape
        (1, 1)
        """
        found = observer_of(self)
        return found[0] if found else None

    def steering(self, to: Any, start: Any = None) -> Trajectory:
        """Of ``controllability`` with a horizon: the input of least energy that brings the outputs ``to`` these values.

        ``to`` and ``start``, which is 0 by default, are numbers in order or by label. The answer has ``times``,
        ``inputs``, ``states`` and ``energy``.

        >>> from structctl import System, analyze
        >>> cart = System(edges=[("speed", "position")], inputs=[["speed"]])
        >>> round(analyze(cart, "controllability", horizon=1).steering({"position": 1, "speed": 0}).energy, 6)
        12.0
        """
        from structctl.solving.steering import steer

        return steer(self, to, start)

    def with_placement(self) -> System:
        """The system with the placed devices after its own or, with ``from_scratch``, in their place.

        >>> from structctl import System, analyze
        >>> analyze(System(edges=[("a", "b")]), "dedicated_sensors").with_placement().outputs
        [['b']]
        """
        if self.placement is None:
            raise UsageError(f"this {self.analysis} result has no placement")
        system, device = evidence_of(self)[0], ANALYSES[self.analysis].device or ""
        structure, part = structure_of(system), "outputs" if device == "sensor" else "inputs"
        if device == "sensor" and self._options.posed(structure).weights.noise:
            larger = with_sensors(self._options.posed(structure), np.array(verdict_of(self).placement, int).reshape(-1))
            return assemble(larger, system.states, system.name, system.tags)
        kept = replace(structure, **{part: None}) if getattr(self._options, "from_scratch", False) else structure
        added = rows_from_lists(verdict_of(self).placement)
        rows, values = given_devices(kept, device).above(Linear(added, np.ones(len(added[1]))))
        devices = Valued(rows, None if np.all(values == 1) else values)
        larger = with_rows(structure, part, devices, structure.weights.flaws.get(part))
        if (D := structure.weights.D) and getattr(kept, part) is not None:
            more = (0, len(added[0]) - 1)
            D = np.pad(D, [more, (0, 0)] if device == "sensor" else [(0, 0), more]).tolist()
            larger = replace(larger, weights=replace(larger.weights, D=D))
        return assemble(larger, system.states, system.name, system.tags)

    def placement_matrix(self) -> Any:
        """The placement as a SciPy sparse array of ones: C for sensors, B for actuators."""
        from scipy.sparse import csr_array

        if self.placement is None:
            raise UsageError(f"this {self.analysis} result has no placement")
        lookup = Lookup(self._labels)
        starts, items = rows_from_lists([lookup.positions(device, "the placement") for device in self.placement])
        rows = csr_array(([1.0] * len(items), items, starts), (len(self.placement), self.states))
        return rows if ANALYSES[self.analysis].device == "sensor" else rows.T.tocsr()

    def __bool__(self) -> bool:
        warnings.warn("a Result is always true, even for a no: test its .holds", stacklevel=2)
        return True

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in COLUMNS if name not in _NOT_SHOWN}
        shown = [f"{name}={value!r}" for name, value in values.items() if value is not None]
        if self.placement is not None:
            shown.append(f"placement=[{some(self.placement, 20)}]")
        return f"Result({', '.join(shown)})"
