"""The fewest sensors for SFO. Every method here is optimal wherever it applies."""

from bisect import bisect_left

import numpy as np

from structctl_schema import limits
from structctl_schema.analyses.answer import Answer
from structctl_schema.errors import UsageError
from structctl_schema.questions.options import SensorOptions
from structctl_schema.questions.verdict import PlacementVerdict
from structctl_schema.system.structure import Ints, Rows, rows_of_one
from structctl_schema.witnesses.base import Witness
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.matching import Cover, Matching
from structctl_schema.witnesses.graphs.sensors import SensorCactus, SensorMatching
from structctl_worker.graph.cactus import cheapest_cactus
from structctl_worker.graph.components import further_seeds, reach
from structctl_worker.graph.csr import above, beside, inverse, marked, restrict, transpose, where
from structctl_worker.graph.matching import augment, certified_matching, cover_masks
from structctl_worker.structural.network import Network, place

Placed = tuple[list[list[int]], Witness]


def sensors(network: Network, options: SensorOptions) -> Answer:
    targets, method = network.structure.functional_states(), options.method
    everything = len(targets) == network.n
    if method == "auto":
        method = "closed-form" if everything else "algorithm1" if network.cycles else "algorithm3"
    if method in ("closed-form", "algorithm1") and not (everything or network.cycles):
        raise UsageError(f"{method} needs a diagonalizable A or all states as targets; use algorithm3")
    placement, witness = _METHODS[method](network, targets)
    count = len(placement)
    return Answer(PlacementVerdict(holds=True, placed=count, lower_bound=count, placement=placement), method, witness)


def _placed_on(network: Network, ends: Ints, targets: Ints) -> list[list[int]]:
    return place(ends, further_seeds(network.predecessors, ends, targets))


def closed_form(network: Network, targets: Ints) -> Placed:
    """max(1, grank [A; I_F] − grank A) (Theorem 4): the rows of I_F that enlarge A's matching."""
    n, matching = network.n, network.matching
    if len(targets) == n:
        witness = SensorMatching(matching, Cover(targets[:0], targets[:0]))
    else:
        sensors, mate = rows_of_one(targets), matching.mate.copy()
        forward, holder = beside(network.successors, transpose(sensors, n), n), inverse(mate, n + len(targets))
        augment(forward, above(network.predecessors, sensors), mate, holder)
        tails, heads = cover_masks(forward, mate, holder)
        others = Cover(where(tails & ~marked(targets, n)), where(heads[:n]))
        mate[mate >= n] = -1
        witness = SensorMatching(Matching(mate, matching.cover), others, network.cycles)
    return _placed_on(network, targets[witness.matching.mate[targets] < 0], targets), witness


def algorithm1(network: Network, targets: Ints) -> Placed:
    """The weights sit on states, so two unweighted passes do: the other states first, then the targets."""
    n = network.n
    others, every = ~marked(targets, n), np.ones(n, bool)
    mate, tails, heads = certified_matching(
        restrict(network.successors, others, every), restrict(network.predecessors, every, others)
    )
    augment(network.predecessors, network.successors, inverse(mate, n), mate)  # matched states stay so
    witness = SensorMatching(Matching(mate, network.matching.cover), Cover(tails, heads), network.cycles)
    return _placed_on(network, targets[mate[targets] < 0], targets), witness


def algorithm2(network: Network, targets: Ints) -> Placed:
    """Add sensors that each measure every target until the cactus is as large as it gets.

    The size only grows, so the count is found by doubling and halving. Algorithm 3 supplies the proof.
    """
    inside = reach(network.predecessors, targets)

    def size(outputs: Rows) -> int:
        found = cheapest_cactus(network.successors, network.predecessors, outputs, inside)
        return int(np.count_nonzero(found.successor >= 0))

    def enough(count: int) -> bool:
        if count * len(targets) > limits.STATES:
            raise UsageError(f"algorithm2 would place over {limits.STATES:,} links here; use algorithm3")
        return size((np.arange(count + 1, dtype=np.int32) * len(targets), np.tile(targets, count))) == full

    full, most = size(rows_of_one(targets)), 1
    while not enough(most):
        most *= 2
    count = bisect_left(range(most), True, lo=most // 2 + 1, key=enough) if len(targets) else 0
    return [targets.tolist() for _ in range(count)], algorithm3(network, targets)[1]


def algorithm3(network: Network, targets: Ints) -> Placed:
    """The largest cactus with the fewest stems, when every target has an output (Theorem 5).

    Costs of 2 a state and 1 a stem order cacti as the paper's q + 1 and q do. A stem's first state is
    simply a head that nobody takes, so the paper's return edges are not needed.
    """
    n, inside = network.n, reach(network.predecessors, targets)
    successor, potentials, *_ = cheapest_cactus(
        network.successors, network.predecessors, rows_of_one(targets), inside, costs=2, free_devices=0
    )
    return _placed_on(network, where(successor >= n), targets), SensorCactus(Cactus(successor, potentials))


_METHODS = {"closed-form": closed_form, "algorithm1": algorithm1, "algorithm2": algorithm2, "algorithm3": algorithm3}
