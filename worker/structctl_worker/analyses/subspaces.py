"""On the given weights: do the outputs determine the targets, and can the inputs steer the outputs?"""

import math

import numpy as np
from msgspec.structs import asdict

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.exact import ExactSystem, RankTest
from structctl_schema.questions.options import ControllabilityOptions, ObservabilityOptions
from structctl_schema.system.structure import Structure, rows_joined, rows_where
from structctl_schema.witnesses.graphs.linking import Cut
from structctl_schema.witnesses.ranks.subspaces import (
    ControllableSubspace,
    ObservableSubspace,
    RankVerdict,
    SteeringVerdict,
    Subspace,
)
from structctl_worker.budget import Budget
from structctl_worker.graph.csr import beside, transpose
from structctl_worker.graph.linking import largest_linking
from structctl_worker.linalg.exact.rank_test import rank_test_once
from structctl_worker.linalg.floating.energy_witness import fields_of, of_given_inputs
from structctl_worker.structural.network import Network


def observability(network: Network, _options: ObservabilityOptions) -> Answer:
    return Answer(*_ranks(ExactSystem(network.structure, "sensor"), ObservableSubspace([])))


def controllability(network: Network, options: ControllabilityOptions) -> Answer:
    structure, witness = options.posed(network.structure), ControllableSubspace([])
    ranks, method, _ = _ranks(ExactSystem(structure, "actuator"), witness)
    witness.energy = energy = of_given_inputs(structure, options, bool(ranks.holds))
    return Answer(SteeringVerdict(**asdict(ranks), **fields_of(energy), influence=energy.influence), method, witness)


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


def _ranks(system: ExactSystem, witness: Subspace) -> tuple[RankVerdict, str, Subspace]:
    """One trial does where its ranks are as large as any can be. No budget applies, since the size is limited."""
    devices, budget, tests = system.devices(), Budget(math.inf), list[RankTest]()
    for trials in (1, system.trials_needed()):
        tests += [rank_test_once(system, system.trial(at), devices, budget) for at in range(len(tests), trials)]
        found = system.combined(tests)
        dimension, most = _ceilings(system, found, witness)
        exact = found.dimension == dimension
        if (proved := exact if system.sensing else found.reached == most) and exact:
            break
    witness.primes = system.primes(len(tests))
    verdict = RankVerdict(
        holds=found.reached == system.p,
        certainty="proved" if proved else "probable",
        reached=found.reached,
        wanted=system.p,
        sets=system.sets(found.served) | {"hidden": system.states[found.hidden].tolist()},
        dimension=found.dimension if system.whole else None,
        dimension_certainty="proved" if exact else "probable",
        error_bound=None if proved and exact else system.error_bound(len(tests)),
    )
    return verdict, "ranks", witness
