"""The witness that targets are near to sensors."""

from itertools import pairwise

from structctl_schema.system.structure import row_lists
from structctl_schema.witnesses.base import require
from structctl_schema.witnesses.placements.dedicated import PlacementWitness, plain_verdict


class NearnessWitness(PlacementWitness, tag="nearness"):
    certainty: str
    paths: list[list[int]]
    """For each served target, the states from it to a sensor."""

    def places(self, question, chosen):
        successors = row_lists(question.structure.successors)
        targets = question.structure.functional_states().tolist()
        for path in self.paths:
            require(all(head in successors[tail] for tail, head in pairwise(path)), "an edge is not in the system")
            require(path[-1] in chosen, "a path ends at no sensor")
            require(len(path) - 1 <= question.limit, "a path is too long")
        require(self.certainty in ("searched", "bounded"), "paths prove no optimum")
        starts = {path[0] for path in self.paths}
        served = [target for target in targets if target in starts]
        unserved = [target for target in targets if target not in starts]
        return plain_verdict(
            question,
            chosen,
            cost_bound=0.0,
            holds=not unserved,
            certainty=self.certainty,
            reached=len(served),
            wanted=len(targets),
            sets={"served": served, "unserved": unserved},
        )

    def show(self, labels):
        return {"paths": [[labels[state] for state in path] for path in self.paths]}
