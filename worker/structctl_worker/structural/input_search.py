"""The fewest inputs, by prime-field ranks.

More links never destroy SOC, so m inputs suffice if a B without zeros does. The outputs that it steers
are spanned by C·im A^N, the nonzero modes, and each input's chain C A^k b for k < N.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from structctl_schema.system.structure import Ints, Structure, rows_from_lists
from structctl_schema.witnesses.ranks.actuators import Shortfall
from structctl_schema.witnesses.ranks.generic import Ranks
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.components import further_seeds, reach
from structctl_worker.graph.csr import beside, transpose, where
from structctl_worker.linalg.generic.realization import Realization, Trial, drawn_trials, trials_needed
from structctl_worker.linalg.generic.span import Span
from structctl_worker.structural.bisection import minimal_subset
from structctl_worker.structural.network import NO_DEVICES, Network
from structctl_worker.structural.sparsification import Chain, sparse_inputs

_VECTORS_AT_ONCE = 256


class _Basis(NamedTuple):
    """Of all outputs, in one trial: the nonzero modes, and what each full input adds to those before it."""

    trial: Trial
    real: Realization
    modes: Span
    chains: list[Chain]


class InputSearch:
    def __init__(self, network: Network, structure: Structure, budget: Budget) -> None:
        outputs = structure.steered_outputs()
        self._network, self._structure, self._outputs, self._budget = network, structure, outputs, budget
        self._p = len(outputs[0]) - 1
        budget.expect(self._p**3 / 3, self._p**2)
        self._keep = reach(network.predecessors, outputs[1])
        # What one stem adds to the largest cycle cover is the longest Jordan chain at zero: a depth for any B.
        cycle_cover, self._gains = network.largest_input_cactus(NO_DEVICES, self._keep)
        self._depth, self._on_cycles = int(self._gains.max()), where(cycle_cover.successor >= 0)
        self._basis: _Basis | None = None

    def fewest(self, least: int, enough: int) -> tuple[int, Shortfall | None, float | None]:
        """The true minimum and, where it is above ``least``, why one fewer fails and how surely."""
        needed, error = trials_needed(self._p, self._depth, self._network.n + self._p)
        ranks, stuck = Ranks(self._depth, []), []
        for trial in drawn_trials(self._structure):
            ranks.trials.append(trial)
            enough, combination = self._try(trial, enough)
            if enough <= least:
                return least, None, None
            stuck.append(combination)
            if len(stuck) == needed:
                break
        return enough, Shortfall(enough - 1, ranks, np.concatenate(stuck)), error

    def _try(self, trial: Trial, enough: int) -> tuple[int, Ints]:
        """Add full inputs, in growing blocks, until they suffice or are one fewer than ``enough``.

        Returns the fewest known to suffice, and a combination of outputs that one fewer cannot move.
        """
        real = Realization(self._network.predecessors, 0, self._outputs, self._keep, trial, self._budget)
        span = real.reachable(self._depth, min(self._p, len(self._on_cycles)))
        modes, depth = copy(span), self._depth
        chains: list[Chain] = []
        while span.missing:
            combination = real.orthogonal_to(span)[:, 0]
            depth = real.memory(combination, depth)  # higher powers add nothing any more
            done = len(chains)
            if done == enough - 1:
                return enough, combination
            count = min(enough - 1 - done, done + 1, real.width, max(1, _VECTORS_AT_ONCE // (depth + 1)))
            responses, before = real.responses(real.full_inputs(range(done, done + count)), depth), copy(span)
            independent = span.add(responses.reshape(-1, self._p)).reshape(count, depth)
            chains += [
                Chain(depth, response[new]) for response, new in zip(responses, independent, strict=True) if new.any()
            ]
            if span.missing and len(chains) < done + count:  # generically each input adds something
                raise Undecided
            if not span.missing:  # go back to one input fewer
                self._basis, enough = _Basis(trial, real, modes, chains), len(chains)
                span, chains = before, chains[:-1]
                for chain in chains[done:]:
                    span.add(chain.vectors)
        self._basis = _Basis(trial, real, modes, [])
        return 0, np.empty(0, np.int32)

    def sparse_placement(self) -> list[list[int]]:
        """At most p links for the fewest inputs, once ``fewest`` has found fewer than it was given."""
        assert self._basis is not None
        trial, real, modes, chains = self._basis
        placement = sparse_inputs(real, modes, chains, self._gains[real.states]) if chains else [[]]
        placement[0] = sorted(placement[0] + self._links_to_cycles(placement, trial))
        return placement

    def _links_to_cycles(self, placement: list[list[int]], trial: Trial) -> list[int]:
        """Nonzero modes count only where an input reaches them. Each link that stays adds to the rank."""
        network, p, m = self._network, self._p, len(placement)
        linked = rows_from_lists(placement)[1]
        further: list[int] = further_seeds(network.successors, linked, self._on_cycles).tolist()

        def passes(links: list[int]) -> bool:
            inputs = rows_from_lists([placement[0] + links, *placement[1:]])
            drivers = beside(network.predecessors, transpose(inputs, network.n), network.n)
            keep = self._keep & reach(network.successors, inputs[1])
            real = Realization(drivers, m, self._outputs, keep, trial, self._budget)
            return real.p == p and not real.reachable(self._depth, p).missing

        return further if len(linked) + len(further) <= p else minimal_subset(further, passes)
