"""The witnesses of observability and controllability on weights: drawn primes, and generic ranks that cap theirs."""

from typing import Any, ClassVar

import msgspec
import numpy as np

from structctl_schema.model.exact import ExactSystem, RankTest
from structctl_schema.questions.options import ControllabilityOptions
from structctl_schema.questions.verdict import ERROR_LIMIT, Certainty, DevicesVerdict, StateSets
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Structure, row_numbers, rows_joined, rows_where
from structctl_schema.witnesses.base import Edges, Placement, Shown, Witness, require
from structctl_schema.witnesses.enclosures.energy import Energy, Influence, Missing
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.linking import Cut, output_edges
from structctl_schema.witnesses.ranks.krylov import rank_test, require_drawn


class RankVerdict(DevicesVerdict, kw_only=True):
    reached: int
    wanted: int
    sets: StateSets
    """What is ``served`` and ``unserved``.

    A ``hidden`` state is within the devices' reach, but not in their subspace.
    """
    dimension: int | None
    """The dimension of the observable or the controllable subspace."""
    dimension_certainty: Certainty
    error_bound: float | None = None


class SteeringVerdict(RankVerdict, kw_only=True):
    energy: float | None = None
    """The most input energy that a change of length 1 in the outputs takes. None where it is infinite or lost."""
    energy_bound: float | None = None
    """It is at least this."""
    energy_missing: Missing | None = None
    """Why there is neither, nor an influence."""
    influence: Influence = None


class Subspace(Witness):
    """The checker takes the ranks again. A rank modulo a prime that meets a generic one is exact."""

    device: ClassVar[str]

    primes: list[int]
    cactus: Cactus | None = None
    """A largest cactus on the kept states. For sensors, each served target counts as a further sensor."""
    cut: Cut | None = None

    def _ceilings(self, system: ExactSystem, found: RankTest) -> tuple[int, int]:
        """Return upper bounds on the dimension, and on the number of outputs that can be steered."""
        devices = rows_joined(system.given, rows_where(system.wanted, found.served & system.sensing))
        drivers = Edges(system.n, system.n, system.arcs[1], row_numbers(system.arcs)).with_devices(devices)
        dimension, most = system.n, len(system.live)
        if self.cactus:
            self.cactus.gains(drivers, np.ones(system.n, bool))
            dimension = int(np.count_nonzero(self.cactus.successor >= 0))
        if self.cut:
            most = min(most, self.cut.size(drivers, output_edges(system.n, system.wanted)))
        return dimension, min(most, dimension)

    def proves(self, structure: Structure, _placement: Placement, options: Any) -> RankVerdict:
        system = ExactSystem(structure, self.device)
        require_drawn(system, self.primes)
        found = rank_test(system, system.devices(), len(self.primes))
        dimension, most = self._ceilings(system, found)
        exact = found.dimension == dimension
        verdict = RankVerdict(
            holds=found.reached == system.p,
            certainty="proved" if (exact if system.sensing else found.reached == most) else "probable",
            reached=found.reached,
            wanted=system.p,
            sets=system.sets(found.served) | {"hidden": system.states[found.hidden].tolist()},
            dimension=found.dimension if system.whole else None,
            dimension_certainty="proved" if exact else "probable",
        )
        if "probable" in (verdict.certainty, verdict.dimension_certainty):
            verdict.error_bound = system.error_bound(len(self.primes))
            require(verdict.error_bound < ERROR_LIMIT, "too few trials")
        return verdict

    def show(self, _labels: Labels) -> Shown:
        shown: Shown = {"primes": self.primes}
        if self.cactus:
            shown["generic_dimension"] = int(np.count_nonzero(self.cactus.successor >= 0))
        if self.cut:
            shown["cut_size"] = len(self.cut.sources) + len(self.cut.states) + len(self.cut.outputs)
        return shown


class ObservableSubspace(Subspace, tag="observability"):
    device = "sensor"


class ControllableSubspace(Subspace, tag="controllability"):
    device = "actuator"

    energy: Energy = msgspec.field(default_factory=Energy)

    def proves(self, structure: Structure, placement: Placement, options: ControllabilityOptions) -> SteeringVerdict:
        ranks, energy = super().proves(structure, placement, options), self.energy
        if plant := energy.checked_plant(structure, options.horizon, options.budget):
            energy.check(plant, options.horizon, plant.states[:0], bool(ranks.holds))
            energy.check_influence(plant, options.horizon, structure.states)
        return SteeringVerdict(**msgspec.structs.asdict(ranks), **energy.fields(), influence=energy.influence)

    def show(self, labels: Labels) -> Shown:
        return super().show(labels) | self.energy.show()
