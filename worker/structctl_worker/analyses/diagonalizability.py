"""Is A generically diagonalizable?"""

import numpy as np

from structctl_schema.analyses.answer import Answer
from structctl_schema.questions.options import DiagonalizabilityOptions
from structctl_schema.system.structure import Ints, Structure, row_numbers, rows_from_pairs
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.diagonalizability import Core, DiagonalizabilityVerdict, DiagonalizabilityWitness
from structctl_worker.graph.cactus import cheapest_cactus
from structctl_worker.graph.components import strong_components
from structctl_worker.graph.csr import restrict, transpose, where
from structctl_worker.graph.cycles import shortest_augmenting_path
from structctl_worker.structural.network import NO_DEVICES, Network


def diagonalizability(network: Network, options: DiagonalizabilityOptions) -> Answer:
    """It is when a maximum matching is made of cycles (Theorem 1): two unweighted matchings decide that."""
    matching, violator = network.cycle_test
    verdict = DiagonalizabilityVerdict(
        holds=not len(violator), generic_rank=len(matching.cover.tails) + len(matching.cover.heads)
    )
    witness = DiagonalizabilityWitness(matching, violator)
    wants_core = options.core and not verdict.holds
    if options.cycle_cover or wants_core:
        component = strong_components(network.successors)
        cover = largest_cycle_cover(network, component)
        if options.cycle_cover:
            witness.cycle_cover, verdict.cycle_cover = cover, int(np.count_nonzero(cover.successor >= 0))
        if wants_core:
            witness.core = defective_core(network, component, cover)
    return Answer(verdict, "matching", witness)


def largest_cycle_cover(network: Network, component: Ints) -> Cactus:
    """v(A) by weighted matching (Proposition 2). Edges between components are on no cycle."""
    n, tails, heads = network.n, row_numbers(network.successors), network.successors[1]
    within = component[tails] == component[heads]
    graph = rows_from_pairs(n, tails[within], heads[within])
    found = cheapest_cactus(graph, transpose(graph, n), NO_DEVICES, np.ones(n, bool))
    return Cactus(found.successor, found.potentials)


def defective_core(network: Network, component: Ints, cover: Cactus) -> Core:
    """The components on a shortest path that enlarges the largest cycle cover as a matching.

    Within them the cover is still largest and the path still enlarges it, so grank > v (Proposition 1).
    """
    inside = np.isin(component, component[shortest_augmenting_path(network.successors, cover.successor)])
    return Core(where(inside), *Network(Structure(restrict(network.successors, inside, inside))).cycle_test)
