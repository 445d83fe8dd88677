"""The public face of a result: its data, with words, pictures and a check."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from structctl.exports.frames import pandas
from structctl.presentation.states import state_table
from structctl.presentation.words import explain
from structctl.results.data import COLUMNS, ResultData, evidence_of, labels_for, verdict_of
from structctl.results.equipped import by_member, equipped, on_their_states, placed_channels
from structctl.results.observer import Observer, observer_of
from structctl_schema.analyses.answer import check
from structctl_schema.analyses.fields import ATTRIBUTES, SCALARS, attributes_of
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.errors import UsageError, some
from structctl_schema.system.system import System, assemble, structure_of
from structctl_schema.witnesses.base import require

if TYPE_CHECKING:
    from structctl_worker.linalg.floating.steering import Trajectory

_NOT_SHOWN = ("placement", "file", "system_id", "verified", "options")


class Result(ResultData):
    """The answer of one analysis for one system. Get one from ``analyze``, or from a ``Batch``.

    It has an attribute for every field of every analysis, and those of other analyses are None. docs/python.md lists
    them all.

    Attributes:
        status: ``"done"`` if there is an answer. Otherwise it is queued, running, failed or cancelled.
        holds: The yes or no, or None if that is undecided. The ``Result`` itself is true even for a no.
        certainty: ``"proved"``, ``"probable"``, ``"searched"``, ``"numerical"`` or ``"bounded"``.
        placement: The states of each placed device, by their labels.

    >>> from structctl import System, analyze
    >>> result = analyze(System(edges=[("a", "b")], targets=["a"], outputs=[["b"]]), "sfo")
    >>> result.holds, result.certainty, result.verify()
    (True, 'proved', True)
    """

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
        """Draw the system with its answer, and return the Matplotlib figure, which a notebook shows.

        Args:
            path: A file to write too, ending in .svg, .png or .pdf.
            max_states: The most states to draw of a network.
            panel: Only this network or chart, counted from 1.
            width: In inches.
            dpi: Dots an inch, for a .png.

        Example::

            result.plot("placement.svg", width=6)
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
        """Recheck these fields from the input and the witness alone.

        Returns True, or raises ``Refuted`` with the reason. A check that cannot decide raises ``Unchecked``.
        """
        system, witness = evidence_of(self)
        stored = verdict_of(self)
        claim = replace(stored, **{name: getattr(self, name) for name in SCALARS if name in stored.__struct_fields__})
        check(structure_of(system), self.analysis, claim, witness, self._options)
        shown = attributes_of(claim, labels_for(system, self._options))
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
        """Find the input of least energy that steers the outputs.

        It needs ``controllability`` with a horizon, or ``transitions``.

        Args:
            to: The values that the outputs shall end at, in order or by label; or the name of a setpoint.
            start: The values that the states start from, in the same ways; by default 0.

        Returns:
            A trajectory with ``times``, ``inputs``, ``states`` and ``energy``.

        >>> from structctl import System, analyze
        >>> cart = System(edges=[("speed", "position")], inputs=[["speed"]])
        >>> round(analyze(cart, "controllability", horizon=1).steering({"position": 1, "speed": 0}).energy, 6)
        12.0
        """
        from structctl.solving.steering import steer

        return steer(self, to, start)

    def with_placement(self) -> System:
        """The system with the placed devices after its own or, with ``from_scratch``, in their place.

        A named device brings its name, its channels and their noises. With ``from_given``, the chosen outputs or
        inputs stay. In a system with members, each member gets its own.

        >>> from structctl import System, analyze
        >>> analyze(System(edges=[("a", "b")]), "dedicated_sensors").with_placement().outputs
        [['b']]
        """
        if self.placement is None:
            raise UsageError(f"this {self.analysis} result has no placement")
        system = evidence_of(self)[0]
        device = ANALYSES[self.analysis].device or ""

        def with_devices(bare: System, verdict: Any) -> System:
            structure = equipped(structure_of(bare), bare.states, device, self._options, verdict)
            return assemble(structure, bare.states, bare.name, bare.tags)

        if (members := system.members) is None:
            return with_devices(system, verdict_of(self))
        verdicts = by_member(structure_of(system), self._options, verdict_of(self))
        return System.together(map(with_devices, members, verdicts), name=system.name, tags=system.tags)

    def placement_matrix(self) -> Any:
        """Return the placement as a SciPy sparse array: C for sensors, B for actuators.

        A named device gives a row of C, or a column of B, for each of its channels.

        >>> from structctl import System, analyze
        >>> analyze(System(edges=[("a", "b")]), "sensors").placement_matrix().toarray().tolist()
        [[0.0, 1.0]]
        """
        from scipy.sparse import csr_array

        if self.placement is None:
            raise UsageError(f"this {self.analysis} result has no placement")
        verdict = verdict_of(self)
        if self.devices and verdict.devices:
            added = placed_channels(structure_of(evidence_of(self)[0]), self._options, verdict)
        else:
            added = on_their_states(verdict.placement)
        rows = csr_array((added.values, added.rows[1], added.rows[0]), (added.height, self.states))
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
