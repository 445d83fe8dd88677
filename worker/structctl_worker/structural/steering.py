"""The test of structural output controllability (SOC) for any actuators."""

from contextlib import suppress

import numpy as np

from structctl_schema.system.structure import Ints, Mask, Rows, Structure
from structctl_schema.witnesses.graphs.linking import Cut, Linking
from structctl_schema.witnesses.ranks.generic import Ranks
from structctl_schema.witnesses.ranks.steering import (
    ControllabilityVerdict,
    ControllabilityWitness,
    CoveredOutputs,
    Steering,
)
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.cactus import cheapest_cactus, covered_rows
from structctl_worker.graph.components import reach
from structctl_worker.graph.csr import beside, marked, matched, restrict, transpose
from structctl_worker.graph.linking import largest_linking
from structctl_worker.linalg.generic.realization import Realization, drawn_trials, trials_needed
from structctl_worker.structural.network import NOTHING, Network


def steer(
    network: Network, structure: Structure, budget: Budget, at_least: int = 0
) -> tuple[ControllabilityVerdict, str, ControllabilityWitness]:
    """Find grank C·Q(A, B) for the inputs and outputs of ``structure``, by the cheapest test that does.

    The largest linking and the largest cactus bound it from above. The linking is exact under the paper's
    condition (Theorem 3), outputs on a cactus bound it from below, and prime-field ranks close any gap.
    A rank that cannot be ``at_least`` is left ``bounded``.
    """
    inputs, outputs = structure.given_inputs(), structure.steered_outputs()
    n, m, p = network.n, len(inputs[0]) - 1, len(outputs[0]) - 1
    reachable = reach(network.successors, inputs[1])
    cactus, gains = network.largest_input_cactus(inputs, reachable)
    depth = gains.item(gains.argmax())
    dimension = matched(cactus.successor)
    verdict = ControllabilityVerdict(
        holds=True, controllable_dimension=dimension, reachable_outputs=p, dimension_certainty="proved"
    )
    covered = _outputs_on(cactus.successor, outputs) if depth > 1 else None  # else the linking decides
    if covered and matched(covered.states) == p:  # nothing to bound: the outputs are the cut
        cut_off = Cut(NOTHING, NOTHING, np.arange(p, dtype=np.int32))
        return verdict, "cactus", ControllabilityWitness(Steering(cactus, covered=covered), cut_off)

    drivers = beside(restrict(network.predecessors, reachable, reachable), transpose(inputs, n), n)
    states, sources, *cut = largest_linking(drivers, n + m, outputs)
    most = min(sum(map(len, cut)), dimension)
    verdict.holds, verdict.reachable_outputs = most == p, most
    witness = ControllabilityWitness(Steering(cactus), Cut(*cut))
    if covered is None:  # the same as grank [A_r, B] = grank Q(A, B)
        states[sources < 0] = -1
        witness.steering.linking = Linking(states, sources)
        return verdict, "linking", witness

    if matched(covered.states) < most:
        covered = covered_outputs(network, inputs, outputs, reachable)
    if matched(covered.states) == most:
        witness.steering.covered = covered
        return verdict, "cactus", witness

    verdict.reachable_outputs, verdict.dimension_certainty = None, "bounded"
    with suppress(Undecided):
        if most < at_least:
            raise Undecided
        keep = reachable & reach(network.predecessors, outputs[1])
        needed, error = trials_needed(most, depth, n + m)
        ranks, trials, best = Ranks(depth, []), drawn_trials(structure), 0
        while best < most and len(ranks.trials) < needed:
            ranks.trials.append(next(trials))
            real = Realization(drivers, m, outputs, keep, ranks.trials[-1], budget)
            best = max(best, real.reachable(depth, most).rank)
        witness.steering.ranks, verdict.reachable_outputs = ranks, best
        verdict.dimension_certainty, verdict.error_bound = ("proved", None) if best == most else ("probable", error)
    if most == p:
        verdict.holds = None if verdict.reachable_outputs is None else verdict.reachable_outputs == p
        verdict.certainty = verdict.dimension_certainty
    return verdict, "ranks" if witness.steering.ranks and most == p else "linking", witness


def covered_outputs(network: Network, inputs: Rows, outputs: Rows, reachable: Mask) -> CoveredOutputs:
    """The input cactus that covers the most measured states, and outputs matched to them."""
    costs = marked(outputs[1], network.n).astype(np.int32)
    before = cheapest_cactus(network.predecessors, network.successors, inputs, reachable, costs=costs).successor
    return _outputs_on(before, outputs)


def _outputs_on(before: Ints, outputs: Rows) -> CoveredOutputs:
    return CoveredOutputs(before, covered_rows(before, outputs))
