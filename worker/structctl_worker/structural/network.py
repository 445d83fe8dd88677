"""A structure together with what several analyses need of it, each computed once."""

from functools import cached_property

from structctl_schema.system.structure import Ints, Mask, Rows, Structure, rows_from_lists
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.matching import Cover, Matching
from structctl_worker.graph.cactus import cheapest_cactus
from structctl_worker.graph.csr import transpose
from structctl_worker.graph.cycles import close_into_cycles, has_stranded_edge
from structctl_worker.graph.matching import certified_matching

NO_DEVICES = rows_from_lists([])
NOTHING = NO_DEVICES[1]


class Network:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.n = structure.states
        self.successors = structure.successors
        self.predecessors = transpose(self.successors, self.n)

    @cached_property
    def matching(self) -> Matching:
        mate, tails, heads = certified_matching(self.successors, self.predecessors)
        return Matching(mate, Cover(tails, heads))

    @cached_property
    def cycle_test(self) -> tuple[Matching, Ints]:
        """A maximum matching, made of cycles if any is, and a Hall violator if none is."""
        cover = self.matching.cover
        mate, violator = close_into_cycles(
            self.successors, self.predecessors, self.matching.mate, cover.tails, cover.heads
        )
        return Matching(mate, cover), violator

    @cached_property
    def cycles(self) -> Matching | None:
        """The proof that A is generically diagonalizable, if it is."""
        if has_stranded_edge(self.successors, self.predecessors):
            return None
        matching, violator = self.cycle_test
        return None if len(violator) else matching

    def largest_input_cactus(self, inputs: Rows, inside: Mask) -> tuple[Cactus, Ints]:
        """The cactus, and how many states one more input would add to it, for an input on each state."""
        found = cheapest_cactus(self.predecessors, self.successors, inputs, inside, least=True)
        return Cactus(found.successor, found.potentials), found.paid


def place(dedicated: Ints, further: Ints) -> list[list[int]]:
    """A device for each of ``own``. The first also takes the links that only reachability needs."""
    devices = [[state] for state in dedicated.tolist()]
    if len(further):
        devices[:1] = [sorted(dedicated[:1].tolist() + further.tolist())]
    return devices
