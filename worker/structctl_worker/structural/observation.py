"""The test of structural functional observability (SFO) for any sensors."""

from structctl_schema.questions.verdict import DILATION, MASKED, OBSERVABLE, UNREACHED
from structctl_schema.system.structure import Ints, Rows
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.observability import ObservabilityVerdict, ObservabilityWitness
from structctl_worker.graph.cactus import cheapest_cactus, observable_states, observed_matching
from structctl_worker.graph.components import reach
from structctl_worker.graph.csr import matched
from structctl_worker.structural.network import NOTHING, Network

_BY_CODE = OBSERVABLE, DILATION, MASKED, UNREACHED


def observe(network: Network, outputs: Rows, targets: Ints) -> tuple[ObservabilityVerdict, str, ObservabilityWitness]:
    """Find every functionally observable state.

    For a diagonalizable A these reach an output and lie in no minimal dilation (Theorem 2). In general
    they are those whose own sensor would not enlarge the largest cactus (Lemma 6).
    """
    inside = reach(network.predecessors, outputs[1])
    if cycles := network.cycles:
        covered = mate = observed_matching(network.successors, outputs, inside)
        cactus, gains = None, NOTHING
    else:
        covered, potentials, gains, mate = cheapest_cactus(
            network.successors, network.predecessors, outputs, inside, least=True
        )
        cactus = Cactus(covered, potentials)
    observable, codes, dilation = observable_states(network.successors, outputs, inside, mate, gains, targets)
    groups: dict[str, list[int]] = {}
    for target, code in zip(targets.tolist(), codes.tolist(), strict=True):
        groups.setdefault(_BY_CODE[code], []).append(target)
    verdict = ObservabilityVerdict(
        holds=groups.keys() <= {OBSERVABLE},
        observable_dimension=matched(covered),
        observable=observable.tolist(),
        targets=groups,
    )
    witness = ObservabilityWitness(mate, dilation, cycles, cactus)
    return verdict, "cactus" if cactus else "dilation", witness
