"""On the given weights: do the outputs determine the targets, and can the inputs steer the outputs?"""

import math
from typing import Any, TypeAlias

import numpy as np
from msgspec.structs import asdict

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.exact import ExactSystem, RankTest
from structctl_schema.model.poles import TooManyPoles, all_decay, plant_for_poles, poles
from structctl_schema.model.sequences import suits_a_sequence
from structctl_schema.model.transitions import require_transitions, stated_transitions
from structctl_schema.questions.options import ControllabilityOptions, ObservabilityOptions, Options, TransitionOptions
from structctl_schema.system.structure import Structure, rows_joined, rows_where
from structctl_schema.witnesses.graphs.linking import Cut
from structctl_schema.witnesses.ranks.hidden_poles import Poles
from structctl_schema.witnesses.ranks.subspaces import (
    ControllableSubspace,
    ObservableSubspace,
    RankVerdict,
    SensingVerdict,
    SteeringVerdict,
    Subspace,
    TransitionVerdict,
    TransitionWitness,
)
from structctl_worker.budget import Budget
from structctl_worker.graph.csr import beside, transpose
from structctl_worker.graph.linking import largest_linking
from structctl_worker.linalg.enclosures.energy import fields_of, of_given_inputs
from structctl_worker.linalg.enclosures.spectrum import Spectrum
from structctl_worker.linalg.enclosures.transitions import transition_table
from structctl_worker.linalg.exact.hidden_poles import HiddenPoles
from structctl_worker.linalg.exact.rank_test import rank_test, rank_test_once
from structctl_worker.structural.network import Network

_Witness: TypeAlias = ObservableSubspace | ControllableSubspace | TransitionWitness


def _hidden_poles(structure: Structure, device: str, options: Any, hidden: bool) -> tuple[Poles | None, bool | None]:
    """Return the hidden poles and whether all decay, if they are asked for and the budget covers them."""
    if not (options.poles and hidden):
        return ([], True) if options.poles else (None, None)
    try:
        plant = plant_for_poles(structure, device)
        polynomial = HiddenPoles(plant, device).polynomial(options.budget)
    except TooManyPoles:
        return None, None
    radius = Spectrum(plant.A, plant.network, options.budget).radius
    pairs = [(pole.value.real, pole.value.imag) for pole in poles(polynomial, plant.A, radius)]
    return pairs, all_decay(polynomial, plant.A, radius)


def observability(network: Network, options: ObservabilityOptions) -> Answer:
    witness = ObservableSubspace([])
    ranks = _ranks(ExactSystem(network.structure, "sensor"), witness)
    witness.poles, detectable = _hidden_poles(network.structure, "sensor", options, not ranks.holds)
    return Answer(SensingVerdict(**asdict(ranks), hidden_poles=witness.poles, detectable=detectable), "ranks", witness)


def controllability(network: Network, options: ControllabilityOptions) -> Answer:
    structure = options.posed(network.structure)
    witness = ControllableSubspace([])
    ranks = _steered_ranks(structure, options, witness)
    witness.energy = energy = of_given_inputs(structure, options.horizon, options.budget, bool(ranks.holds))
    witness.poles, stabilizable = _hidden_poles(structure, "actuator", options, ranks.dimension != structure.states)
    verdict = SteeringVerdict(**asdict(ranks), **fields_of(energy), influence=energy.influence)
    verdict.hidden_poles, verdict.stabilizable = witness.poles, stabilizable
    return Answer(verdict, "ranks", witness)


def transitions(network: Network, options: TransitionOptions) -> Answer:
    structure = options.posed(network.structure)
    require_transitions(structure, options)  # a sweep's networks are first made here
    witness = TransitionWitness([])
    ranks = _steered_ranks(structure, options, witness)
    if ranks.holds:
        witness.table = transition_table(structure, options)
    table = witness.table
    verdict = TransitionVerdict(**asdict(ranks), **stated_transitions(structure, table.energies, table.parts))
    verdict.energy_missing = table.missing
    verdict.energy_certainty = table.certainty
    return Answer(verdict, "ranks", witness)


def _steered_ranks(structure: Structure, options: Options, witness: _Witness) -> RankVerdict:
    """Take the ranks of what the inputs steer, within the steps of any discrete horizon."""
    system = ExactSystem(structure, "actuator")
    steps = options.most_steps(structure)
    is_hurried = steps is not None and steps < system.n - 1
    return _ranks(system, witness, ExactSystem(structure, "actuator", steps=steps) if is_hurried else None)


def _ceilings(system: ExactSystem, found: RankTest, witness: Subspace) -> tuple[int, int]:
    """The generic dimension and the generic rank's bound, where the found ones are not full."""
    n, dimension, most = system.n, system.n, len(system.live)
    witness.cactus = witness.cut = None
    if found.dimension < n or (n and not system.sensing and found.reached < min(n, most)):
        graph, devices = (
            Network(Structure(system.arcs)),
            rows_joined(system.given, rows_where(system.wanted, found.served & system.sensing)),
        )
        cactus, _ = graph.largest_input_cactus(devices, np.ones(n, bool))
        if np.count_nonzero(cactus.successor >= 0) == found.dimension:
            witness.cactus, dimension = cactus, found.dimension
        if not system.sensing and found.reached < min(most, dimension):
            drivers = beside(graph.predecessors, transpose(devices, n), n)
            cut = largest_linking(drivers, n + len(devices[0]) - 1, system.wanted)[2:]
            witness.cut, most = Cut(*cut), min(most, sum(map(len, cut)))
    return dimension, min(most, dimension)


def _ranks(system: ExactSystem, witness: _Witness, hurried: ExactSystem | None = None) -> RankVerdict:
    """Take the ranks, in one trial where they are as large as any can be. No budget applies, since the size is limited.

    ``hurried`` is the same system within the few steps of a discrete horizon, in which it may reach less.
    """
    devices, budget, tests = system.devices(), Budget(math.inf), list[RankTest]()
    system.by_sequence = witness.sequence = hurried is None and suits_a_sequence(system)
    for trials in (1, system.trials_needed(1 + bool(hurried))):
        tests += [rank_test_once(system, system.trial(at), devices, budget) for at in range(len(tests), trials)]
        found = system.combined(tests)
        in_time = rank_test(hurried, devices, trials, budget) if hurried else found
        dimension, most = _ceilings(system, found, witness)
        exact, late = found.dimension == dimension, in_time.reached < found.reached
        if (proved := exact if system.sensing else found.reached == most) and exact and not late:
            break
    if hurried and late:
        proved, found = in_time.reached == hurried.most_within_steps, found._replace(served=in_time.served)
    witness.primes = system.primes(len(tests))
    return RankVerdict(
        holds=found.reached == system.p,
        certainty="proved" if proved else "probable",
        reached=found.reached,
        wanted=system.p,
        sets=system.sets(found.served) | {"hidden": system.states[found.hidden].tolist()},
        dimension=found.dimension if system.whole else None,
        dimension_certainty="proved" if exact else "probable",
        error_bound=None if proved and exact and not late else system.error_bound(len(tests), 1 + late),
    )
