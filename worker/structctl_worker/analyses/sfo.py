"""Do the outputs determine the targets?"""

import numpy as np

from structctl_schema.answer import Answer
from structctl_schema.options import Options
from structctl_schema.structure import Ints, Rows
from structctl_schema.verdict import DILATION, MASKED, OBSERVABLE, UNREACHED
from structctl_schema.witnesses.cactus import Cactus
from structctl_schema.witnesses.observability import ObservabilityVerdict, ObservabilityWitness
from structctl_worker.analyses.network import Network
from structctl_worker.graph.cactus import cheapest_cactus, dilations, observed_matching
from structctl_worker.graph.components import reach


def sfo(network: Network, _options: Options) -> Answer:
    structure = network.structure
    return Answer(*observe(network, structure.given_outputs(), structure.functional_states()))


def observe(network: Network, outputs: Rows, targets: Ints) -> tuple[ObservabilityVerdict, str, ObservabilityWitness]:
    """Find every functionally observable state.

    For a diagonalizable A these reach an output and lie in no minimal dilation (Theorem 2). In general
    they are those whose own sensor would not enlarge the largest cactus (Lemma 6).
    """
    graph = network.successors, network.predecessors
    inside = reach(network.predecessors, outputs[1])
    cactus = None
    if network.cycles:
        covered = mate = observed_matching(*graph, outputs, inside)
    else:
        covered, potentials, gains, mate = cheapest_cactus(*graph, outputs, inside, least=True)
        cactus = Cactus(covered, potentials)
    loose, dilation = dilations(network.successors, outputs, inside, mate, targets)
    observable = inside & (gains == 0 if cactus else ~loose)
    groups: dict[str, list[int]] = {}
    facts = observable[targets].tolist(), loose[targets].tolist(), inside[targets].tolist()
    for target, seen, dilated, reaches in zip(targets.tolist(), *facts, strict=True):
        why = OBSERVABLE if seen else DILATION if dilated else MASKED if reaches else UNREACHED
        groups.setdefault(why, []).append(target)
    verdict = ObservabilityVerdict(
        holds=groups.keys() <= {OBSERVABLE},
        observable_dimension=int(np.count_nonzero(covered >= 0)),
        observable=observable.nonzero()[0].tolist(),
        targets=groups,
    )
    witness = ObservabilityWitness(mate, dilation, network.cycles, cactus)
    return verdict, "cactus" if cactus else "dilation", witness
