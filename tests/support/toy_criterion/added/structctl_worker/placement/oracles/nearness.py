"""Rates a placement by the targets that have a sensor near them."""

import numpy as np
from structctl_schema.witnesses.placements.nearness import NearnessWitness

from structctl_schema.system.structure import row_lists
from structctl_worker.placement.bounds.master import CutOracle, CuttingPlane
from structctl_worker.placement.oracle import Ceiling, Certificate


def _short_paths(successors, start, most_edges):
    """Map each state within so many edges of the start to a shortest path there."""
    paths = {start: [start]}
    for _ in range(min(most_edges, len(successors))):
        for tail, path in list(paths.items()):
            for head in successors[tail]:
                paths.setdefault(head, [*path, head])
    return paths


class NearnessOracle(CutOracle):
    method = "nearness"
    provable = False

    def __init__(self, question):
        super().__init__(question)
        successors = row_lists(question.structure.successors)
        targets = question.structure.functional_states().tolist()
        self._paths = {target: _short_paths(successors, target, int(question.limit)) for target in targets}

    def _served(self, placed):
        """Map each served target to its path to a sensor."""
        return {target: paths[at] for target, paths in self._paths.items() for at in placed.tolist() if at in paths}

    @property
    def useful(self):
        return self.table.candidates

    def survey(self):
        most = self.score(self.useful)
        return Ceiling(self.useful, most, believed=most, shown=len(self._paths))

    def score(self, placed):
        return len(self._served(placed))

    def separate(self, placed, need):
        """Each target that could be served, and is not, gives the cut that one of its near candidates is placed."""
        for target, paths in self._paths.items():
            near = np.flatnonzero(np.isin(self.candidates, list(paths)))
            if len(near) and target not in self._served(placed):
                self.cuts[target] = CuttingPlane(near, np.ones(len(near)), rhs=1, proof=None)
                placed = np.union1d(placed, self.candidates[near[:1]])
        return placed

    def certify(self, outcome):
        served = self._served(outcome.placed)
        witness = NearnessWitness(outcome.certainty, list(served.values()))
        sets = {"served": list(served), "unserved": [target for target in self._paths if target not in served]}
        return Certificate(witness, sets, {"reached": len(served), "wanted": len(self._paths)})
