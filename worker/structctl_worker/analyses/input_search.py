"""The fewest inputs by prime-field ranks, and a sparse B with that many.

More links never destroy SOC, so m inputs suffice if a B without zeros does. The outputs that it steers
are spanned by C·im A^N, the nonzero modes, and the columns C A^k b_j for k < N.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator

import numpy as np

from structctl_schema.structure import Ints, Rows, rows_from_pairs
from structctl_schema.witnesses.actuators import Shortfall
from structctl_schema.witnesses.ranks import Ranks
from structctl_worker.analyses.network import NO_DEVICES, Network
from structctl_worker.analyses.realization import Budget, Realization, draw_trial, trials_needed
from structctl_worker.graph.components import further_seeds, reach
from structctl_worker.graph.csr import beside, transpose, where
from structctl_worker.graph.modular import eliminate, multiply

_ATTEMPTS = 4  # an unlucky realization spoils about one in 100,000
_LONE_VECTOR = 8  # a product with one vector takes as long as with this many


def minimal_subset(candidates: list[int], passes: Callable[[list[int]], bool]) -> list[int]:
    """A subset that passes and from which nothing can go. All pass together, and more never hurts."""
    chosen: list[int] = []

    def enough(count: int) -> bool:
        return passes(chosen + candidates[:count])

    while candidates and not passes(chosen):
        most = 1
        while most < len(candidates) and not enough(most):
            most *= 4
        count = bisect_left(range(min(most, len(candidates))), True, lo=most // 4 + 1, key=enough)
        chosen.append(candidates[count - 1])
        candidates = candidates[: count - 1]
    return chosen


class InputSearch:
    def __init__(self, network: Network, outputs: Rows, budget: Budget) -> None:
        self._network, self._outputs, self._budget = network, outputs, budget
        self._p = len(outputs[0]) - 1
        budget.spend_on_elimination(self._p, self._p)
        self._keep = reach(network.predecessors, outputs[1])
        # What one stem adds to the largest cycle cover is the longest Jordan chain at zero: a depth for any B.
        cycle_cover, self._depth = network.largest_input_cactus(NO_DEVICES, self._keep)
        self._on_cycles = where(cycle_cover.successor >= 0)

    def _realization(self, trial: tuple[int, int]) -> Realization:
        return Realization(self._network.predecessors, 0, self._outputs, self._keep, trial)

    def _columns(self, real: Realization, inputs: int) -> Ints:
        """p vectors of C·im A^N, then C A^k b_j, input by input."""
        self._budget.spend_on_elimination(self._p, self._p + inputs * self._depth)
        self._budget.spend((self._p + 2 * inputs) * (self._depth + 1) * real.product_cost)
        chains = (real.responses(real.noise(3, real.n, *block), self._depth) for block in real.blocks(inputs))
        return np.hstack([real.samples(self._depth, self._p), *(chain.reshape(self._p, -1) for chain in chains)])

    def fewest(self, least: int, enough: int) -> tuple[int, Shortfall | None, float | None]:
        """The true minimum and, where it is above ``least``, why one fewer fails and how surely."""
        needed, error = trials_needed(self._p, self._depth, self._network.n + self._p)
        ranks = Ranks(self._depth, [])
        while enough > least and len(ranks.trials) < needed:
            ranks.trials.append(draw_trial(self._network.structure, len(ranks.trials)))
            real = self._realization(ranks.trials[-1])
            columns = self._columns(real, enough - 1)
            pivots = eliminate(columns, columns.shape[1], real.prime, False)
            if len(pivots) == self._p:
                enough = max(least, (int(pivots[-1]) - self._p) // max(self._depth, 1) + 1)
        return (least, None, None) if enough == least else (enough, Shortfall(enough - 1, ranks), error)

    def sparse_placements(self, inputs: int) -> Iterator[list[list[int]]]:
        """Placements of at most p links that work unless their realization was unlucky."""
        for attempt in range(_ATTEMPTS):
            trial = draw_trial(self._network.structure, attempt)
            placement = self._thinned(self._realization(trial), inputs)
            if placement is not None:
                placement[0] = sorted(placement[0] + self._links_to_cycles(placement, trial))
                if sum(map(len, placement)) <= self._p:
                    yield placement

    def _thinned(self, real: Realization, inputs: int) -> list[list[int]] | None:
        """Replace the full columns of B by sparse ones, one at a time, keeping a basis of the outputs.

        ``dual`` is the inverse of that basis, so the rows of one input ignore all the others. Its d basis
        vectors then stay independent by a d × d determinant of degree d in its links: d links suffice.
        """
        p, depth = self._p, max(self._depth, 1)
        columns = self._columns(real, inputs)
        self._budget.spend_on_elimination(p, columns.shape[1] + p)
        table = np.hstack([columns, np.eye(p, dtype=np.int32)])
        pivots = eliminate(table, columns.shape[1], real.prime, True)
        if len(pivots) < p:
            return None
        owners, powers = np.divmod(pivots[pivots >= p] - p, depth)
        dual = table[pivots >= p, -p:]
        near_outputs_first = np.argsort(~np.isin(real.states, self._outputs[1]), kind="stable").tolist()
        placement = []
        for index in range(inputs):
            own = powers[owners == index]
            links, image = self._thin_one(real, index, own, dual, near_outputs_first)
            placement.append(sorted(real.states[links].tolist()))
            table = np.hstack([image, dual])
            self._budget.spend(table.size * len(own))
            eliminate(table, len(own), real.prime, False)
            dual = table[len(own) :, len(own) :]
        return placement

    def _thin_one(
        self, real: Realization, index: int, powers: Ints, dual: Ints, candidates: list[int]
    ) -> tuple[list[int], Ints]:
        """The links of one input, and its new basis vectors as ``dual`` sees them."""
        values, degree = real.noise(3, real.n, index, index + 1), len(powers)
        depth = int(powers.max(initial=0)) + 1
        rows, columns = np.nonzero(dual)
        weights = dual[rows, columns].reshape(-1, 1)
        starts, items = rows_from_pairs(len(dual), rows, columns)

        def image(links: list[int], height: int) -> Ints:
            self._budget.spend(_LONE_VECTOR * depth * real.product_cost + height * degree * (self._p + degree))
            vector = np.zeros_like(values)
            vector[links] = values[links]
            response = np.ascontiguousarray(real.responses(vector, depth)[:, 0, powers])
            return multiply((starts[: height + 1], items), weights, response, real.prime)

        links = minimal_subset(candidates, lambda links: real.rank(image(links, degree)) == degree)
        return links, image(links, len(dual))

    def _links_to_cycles(self, placement: list[list[int]], trial: tuple[int, int]) -> list[int]:
        """Nonzero modes count only where an input reaches them. Each link that stays adds to the rank."""
        network, p = self._network, self._p
        states = [state for device in placement for state in device]
        owners = [index for index, device in enumerate(placement) for _ in device]
        further: list[int] = further_seeds(network.successors, np.array(states, np.int32), self._on_cycles).tolist()

        def passes(links: list[int]) -> bool:
            inputs = rows_from_pairs(len(placement), np.array(owners + [0] * len(links)), np.array(states + links, int))
            drivers = beside(network.predecessors, transpose(inputs, network.n), network.n)
            keep = self._keep & reach(network.successors, inputs[1])
            real = Realization(drivers, len(placement), self._outputs, keep, trial)
            self._budget.spend(p * (self._depth + 1) * real.product_cost + p**3)
            return real.rank(real.samples(self._depth, p)) == p

        return further if len(states) + len(further) <= p else minimal_subset(further, passes)
