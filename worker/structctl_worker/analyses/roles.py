"""What does not depend on a tie: each state's and edge's role in all maximum matchings, and the centralities."""

import numpy as np

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.roles import UNKNOWN_REMOVAL, StateRoles, roles_verdict
from structctl_schema.questions.options import BudgetOptions
from structctl_schema.system.structure import Array, Mask, Rows, row_numbers
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.roles import Centrality, RolesWitness
from structctl_worker.budget import Budget
from structctl_worker.graph.cactus import Covering, cheapest_cactus, reversed_cycle_cover
from structctl_worker.graph.components import strong_components
from structctl_worker.graph.csr import inverse, marked, restrict, select, where
from structctl_worker.graph.matching import alternating_roots, unmatched
from structctl_worker.structural.condensation import Condensation
from structctl_worker.structural.network import NO_DEVICES, Network


def roles(network: Network, options: BudgetOptions) -> Answer:
    """The Dulmage–Mendelsohn structure of one matching gives the roles, and one cycle cover the centralities."""
    n, forward, backward = network.n, network.successors, network.predecessors
    mate, budget = network.matching.mate, Budget(options.budget)
    holder = inverse(mate, n)
    spare_tails = ~marked(network.matching.cover.tails, n)
    spare_heads = alternating_roots(backward, mate, unmatched(holder)) >= 0
    fixed = ~spare_tails & ~spare_heads[mate]
    exchanges = restrict(select(forward, np.arange(n, dtype=np.int32), holder), fixed, fixed)
    blocks = Condensation.of(exchanges, strong_components(exchanges))

    tails, heads = row_numbers(forward), forward[1]
    block = np.where(fixed, blocks.component, -1)
    tail_block, alone = block[tails], np.bincount(blocks.component)[blocks.component] == 1
    usable = spare_tails[tails] | spare_heads[heads] | (tail_block == block[holder][heads]) & (tail_block >= 0)
    edges = np.where(usable, ~((fixed & alone)[tails]), 2)

    lost, asked = 2 - spare_tails.astype(np.int8) - spare_heads, where(fixed & fixed[holder] & ~spare_heads)
    with budget.stage(1 / 3):
        connected, answered = blocks.connects(holder[asked], asked, budget)
    lost[asked] -= connected
    deficit = n - np.count_nonzero(mate >= 0)
    removal = 1 + np.maximum(1, deficit - 1 + lost.astype(np.int32)) - max(1, deficit)
    removal[asked[~answered]] = UNKNOWN_REMOVAL

    cover = cheapest_cactus(forward, backward, NO_DEVICES, np.ones(n, bool), least=True)
    components = Condensation.of(forward, strong_components(forward))
    with budget.stage(1 / 2):
        control, control_proof = _centrality(components, reversed_cycle_cover(backward, cover), budget)
    observation, observation_proof = _centrality(components.reversed(), cover, budget)
    states = StateRoles(_role(backward, spare_heads), _role(forward, spare_tails), removal, control, observation)
    witness = RolesWitness(network.matching, asked[~answered], control_proof, observation_proof)
    return Answer(roles_verdict(network.structure, int(n - deficit), states, edges), "matching", witness)


def _role(graph: Rows, spare: Mask) -> Array:
    """Only a state without an edge on this side is left out by every maximum matching."""
    return np.where(np.diff(graph[0]) == 0, 0, 2 - spare)


def _centrality(components: Condensation, cover: Covering, budget: Budget) -> tuple[Array, Centrality]:
    """What a state pays in the least duals, plus the covered states that it reaches."""
    covered, known = components.counts(cover.successor >= 0, budget)
    return (cover.paid + covered) * known, Centrality(Cactus(cover.successor, cover.potentials), where(~known))
