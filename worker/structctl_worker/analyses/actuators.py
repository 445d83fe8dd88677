"""The fewest actuators for SOC, with at most one link for each output."""

from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.questions.options import SteeringOptions
from structctl_schema.questions.verdict import PlacementVerdict
from structctl_schema.system.structure import Ints, Structure, rows_from_lists, rows_of_one
from structctl_schema.witnesses.graphs.linking import Cut, Linking
from structctl_schema.witnesses.graphs.matching import Cover
from structctl_schema.witnesses.ranks.actuators import ActuatorWitness, DependentOutputs
from structctl_schema.witnesses.ranks.steering import CoveredOutputs, Steering
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.cactus import cheapest_cactus
from structctl_worker.graph.components import drive_stems, further_seeds, reach
from structctl_worker.graph.csr import inverse, matched, transpose
from structctl_worker.graph.linking import largest_linking
from structctl_worker.graph.matching import certified_matching
from structctl_worker.structural.input_search import InputSearch
from structctl_worker.structural.network import Network, place
from structctl_worker.structural.steering import steer

Placed = tuple[list[list[int]], Steering]


def actuators(network: Network, options: SteeringOptions) -> Answer:
    """max(1, p − grank CA) are always needed (Theorem 6). Ranks decide where no graph test meets that."""
    structure, n = options.posed(network.structure), network.n
    outputs = structure.steered_outputs()
    p = len(outputs[0]) - 1
    if structure.outputs is None and p == n:
        cover = network.matching.cover
        cut, method = Cut(cover.tails, cover.heads, cover.heads[:0]), "matching"
        placement, steering = _on_cactus(network, inverse(network.matching.mate, n), outputs[1])
    else:
        states, sources, *parts = largest_linking(network.predecessors, n, outputs)
        if matched(states) < p:
            _, tails, heads = certified_matching(transpose(outputs, n), outputs)
            return Answer(PlacementVerdict(holds=False), "matching", DependentOutputs(Cover(tails, heads + n)))
        cut, method = Cut(*parts), "algorithm4" if network.cycles else "cactus"
        placement, steering = algorithm4(network, states, sources) if network.cycles else _fewest_stems(network, states)
    least = max(min(p, 1), p - len(cut.sources) - len(cut.states) - len(cut.outputs))
    verdict = PlacementVerdict(holds=True, placed=len(placement), lower_bound=least, placement=placement)
    witness = ActuatorWitness(steering, cut)
    if len(placement) > least:
        with suppress(Undecided):
            _improve_by_ranks(network, structure, Budget(options.budget), verdict, witness)
            method = "ranks"
    if verdict.placed != verdict.lower_bound:
        verdict.certainty = "bounded"
    return Answer(verdict, method, witness)


def algorithm4(network: Network, states: Ints, sources: Ints) -> Placed:
    """An input on each state that the linking leaves without a source, and links to reach the sources."""
    direct = sources < 0
    driven = states[direct]
    placement = place(driven, further_seeds(network.successors, driven, sources[~direct]))
    sources[direct] = network.n + np.arange(len(driven))
    inputs = rows_from_lists(placement)
    cactus, _ = network.largest_input_cactus(inputs, reach(network.successors, inputs[1]))
    return placement, Steering(cactus, Linking(states, sources))


def _fewest_stems(network: Network, states: Ints) -> Placed:
    """Cover the outputs' states with disjoint cycles and as few stems as possible."""
    costs, inside = np.zeros(network.n, np.int32), reach(network.successors, states)
    costs.put(states, 2)
    graph = network.predecessors, network.successors
    before = cheapest_cactus(*graph, rows_of_one(states), inside, costs=costs, free_devices=0).successor
    return _on_cactus(network, before, states)


def _on_cactus(network: Network, before: Ints, states: Ints) -> Placed:
    """An input on each of the states that has no state before it, and links to reach them all."""
    return place(*drive_stems(network.successors, before, states)), Steering(covered=CoveredOutputs(before, states))


def _improve_by_ranks(
    network: Network, structure: Structure, budget: Budget, verdict: PlacementVerdict, witness: ActuatorWitness
) -> None:
    """Raise the lower bound to the true minimum, then lower the placement to it. Each step stands alone."""
    assert verdict.lower_bound is not None and verdict.placed is not None
    search = InputSearch(network, structure, budget)
    verdict.lower_bound, witness.shortfall, verdict.error_bound = search.fewest(verdict.lower_bound, verdict.placed)
    if witness.shortfall:
        verdict.certainty = "probable"
    if verdict.lower_bound == verdict.placed:
        return
    placement = search.sparse_placement()
    steered, _, proof = steer(network, replace(structure, inputs=rows_from_lists(placement)), budget)
    if steered.holds:
        verdict.placed, verdict.placement, witness.steering = len(placement), placement, proof.steering
