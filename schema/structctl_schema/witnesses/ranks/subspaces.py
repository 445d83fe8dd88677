"""The witnesses of observability and controllability on weights: drawn primes, and generic ranks that cap theirs."""

from typing import Any, ClassVar

import msgspec
import numpy as np

from structctl_schema import limits
from structctl_schema.model.exact import ExactSystem, RankTest
from structctl_schema.model.transitions import InputEnergies, TransitionEnergies
from structctl_schema.questions.options import ControllabilityOptions, ObservabilityOptions, TransitionOptions
from structctl_schema.questions.verdict import ERROR_LIMIT, Certainty, DevicesVerdict, StateSets
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Structure, row_numbers, rows_joined, rows_where
from structctl_schema.witnesses.base import Edges, Placement, Shown, Witness, require
from structctl_schema.witnesses.enclosures.energy import Energy, EnergyCertainty, Influence, Missing
from structctl_schema.witnesses.enclosures.transitions import TransitionTable
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.linking import Cut, output_edges
from structctl_schema.witnesses.ranks.hidden_poles import HiddenPoles, Poles, check_poles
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


class SensingVerdict(RankVerdict, kw_only=True):
    hidden_poles: HiddenPoles = None
    """The poles that the targets see and the sensors do not."""
    detectable: bool | None = None


class SteeringVerdict(RankVerdict, kw_only=True):
    energy: float | None = None
    """The most input energy that a change of length 1 in the outputs takes. None where it is infinite or lost."""
    energy_bound: float | None = None
    """It is at least this."""
    energy_missing: Missing | None = None
    """Why there is neither, nor an influence."""
    influence: Influence = None
    energy_certainty: EnergyCertainty | None = None
    hidden_poles: HiddenPoles = None
    """The poles that no input moves."""
    stabilizable: bool | None = None


class TransitionVerdict(RankVerdict, kw_only=True):
    transition_energies: TransitionEnergies = None
    """An energy is None where it is too large for a double, or where rounding has lost it."""
    input_energies: InputEnergies = None
    energy_missing: Missing | None = None
    energy_certainty: EnergyCertainty | None = None


class Subspace(Witness):
    """The checker takes the ranks again. A rank modulo a prime that meets a generic one is exact."""

    device: ClassVar[str]

    primes: list[int]
    cactus: Cactus | None = None
    """A largest cactus on the kept states. For sensors, each served target counts as a further sensor."""
    cut: Cut | None = None

    @property
    def by_sequence(self) -> bool:
        """Whether the ranks come from a scalar sequence, and not from elimination."""
        return bool(getattr(self, "sequence", False))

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

    def _within_horizon(self, structure: Structure, steps: int, ranks: RankVerdict) -> None:
        """Lower what is reached to what so few steps allow. The subspace stays the one without a limit."""
        system = ExactSystem(structure, self.device, steps=steps)
        found = rank_test(system, system.devices(), len(self.primes)) if system.steps is not None else None
        if found and found.reached < ranks.reached:
            ranks.holds, ranks.reached, ranks.sets = (
                False,
                found.reached,
                (ranks.sets or {}) | system.sets(found.served),
            )
            ranks.certainty = "proved" if found.reached == system.most_within_steps else "probable"
            ranks.error_bound = system.error_bound(len(self.primes), 2)
            require(ranks.error_bound < ERROR_LIMIT, "too few trials")

    def proves(self, structure: Structure, _placement: Placement, options: Any) -> RankVerdict:
        system = ExactSystem(structure, self.device)
        system.by_sequence = self.by_sequence
        require(self.by_sequence or system.n <= limits.EXACT_STATES, "so many states take a scalar sequence")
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
        if (steps := options.most_steps(structure)) is not None:
            self._within_horizon(structure, steps, verdict)
        return verdict

    def show(self, _labels: Labels) -> Shown:
        shown: Shown = {"primes": self.primes}
        if self.cactus:
            shown["generic_dimension"] = int(np.count_nonzero(self.cactus.successor >= 0))
        if self.cut:
            shown["cut_size"] = len(self.cut.sources) + len(self.cut.states) + len(self.cut.outputs)
        return shown


def _decaying(structure: Structure, device: str, claimed: Poles | None, options: Any, hidden: bool) -> bool | None:
    """Check the hidden poles, of which there are none unless the ranks leave something ``hidden``."""
    if options.poles and hidden:
        return check_poles(structure, device, claimed, options.budget)
    require(claimed == ([] if options.poles else None), "there are no hidden poles to state")
    return options.poles or None


class ObservableSubspace(Subspace, tag="observability"):
    device = "sensor"
    poles: Poles | None = None
    sequence: bool = False

    def proves(self, structure: Structure, placement: Placement, options: ObservabilityOptions) -> SensingVerdict:
        ranks = super().proves(structure, placement, options)
        detectable = _decaying(structure, self.device, self.poles, options, not ranks.holds)
        return SensingVerdict(**msgspec.structs.asdict(ranks), hidden_poles=self.poles, detectable=detectable)


class ControllableSubspace(Subspace, tag="controllability"):
    device = "actuator"
    energy: Energy = msgspec.field(default_factory=Energy)
    poles: Poles | None = None
    sequence: bool = False

    def proves(self, structure: Structure, placement: Placement, options: ControllabilityOptions) -> SteeringVerdict:
        ranks = super().proves(structure, placement, options)
        energy = self.energy
        if prover := energy.prover(structure, options.horizon, options.budget):
            energy.check(prover, prover.plant.states[:0], bool(ranks.holds))
            energy.check_influence(prover, structure.states)
        return SteeringVerdict(
            **msgspec.structs.asdict(ranks),
            **energy.fields(),
            influence=energy.influence,
            hidden_poles=self.poles,
            stabilizable=_decaying(structure, self.device, self.poles, options, ranks.dimension != structure.states),
        )

    def show(self, labels: Labels) -> Shown:
        return super().show(labels) | self.energy.show()


class TransitionWitness(Subspace, tag="transitions"):
    device = "actuator"
    table: TransitionTable = msgspec.field(default_factory=TransitionTable)
    sequence: bool = False

    def proves(self, structure: Structure, placement: Placement, options: TransitionOptions) -> TransitionVerdict:
        ranks = super().proves(structure, placement, options)
        self.table.check(structure, options, bool(ranks.holds))
        return TransitionVerdict(**msgspec.structs.asdict(ranks), **self.table.fields(structure))

    def show(self, labels: Labels) -> Shown:
        return super().show(labels) | self.table.show()
