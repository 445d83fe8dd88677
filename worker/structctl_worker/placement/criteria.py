"""For each criterion, the oracle that rates its placements and the search that suits it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.question import Question
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict
from structctl_schema.witnesses.placements.on_ranks import FailingSetWitness, as_lower_bound
from structctl_worker.budget import Undecided
from structctl_worker.placement.bounds.cutting_planes import CuttingPlanes
from structctl_worker.placement.bounds.graph_programs import ProgramSearch
from structctl_worker.placement.bounds.tangents import TangentSearch
from structctl_worker.placement.every_case import EveryCase
from structctl_worker.placement.oracles.energy import EnergyOracle
from structctl_worker.placement.oracles.graph_actuators import GraphActuators
from structctl_worker.placement.oracles.graph_sensors import GraphSensors
from structctl_worker.placement.oracles.noise import NoiseOracle
from structctl_worker.placement.oracles.ranks import RankOracle, UnluckyPrime
from structctl_worker.placement.search import Search
from structctl_worker.placement.solve import place
from structctl_worker.structural.network import Network

Placer = Callable[[Question, Network], Answer]
"""Answers a question. The network is that of its system, with what other analyses have found of it."""
_ATTEMPTS = 3
"""A prime misleads a search less than once in a thousand, even at the largest size."""


def _by_targets(question: Question, network: Network) -> Answer:
    """Graph programs are the quick way. Against failures, ranks start from copies of the plain placement."""
    if question.suits_graph_programs:
        oracle = GraphSensors if question.device == "sensor" else GraphActuators
        return place(oracle(question, network), ProgramSearch)
    start = None
    if question.failures:
        plain = _by_targets(question.changed(survive=0), network).verdict
        assert isinstance(plain, DedicatedVerdict)
        start = np.array(plain.placement, np.int32).reshape(-1)
    for attempt in range(_ATTEMPTS):
        try:
            return place(RankOracle(question, attempt, start), CuttingPlanes)
        except UnluckyPrime:
            continue
        except Undecided:
            if question.options.from_scratch or not question.failures:
                raise
            return _without_the_given(question, network)
    raise RuntimeError("the ranks differ from prime to prime")


def _without_the_given(question: Question, network: Network) -> Answer:
    """Where the budget does not cover the failures of the given devices, count on none of them."""
    verdict, method, witness = _by_targets(question.changed(from_scratch=True), network)
    assert isinstance(verdict, DedicatedVerdict) and isinstance(witness, FailingSetWitness)
    witness.without_given = True
    return Answer(as_lower_bound(verdict), method, witness)


def searched_with(oracle_of: Callable[[Question], Any], search: type[Search[Any]]) -> Placer:
    """Return the placer for a criterion with one oracle. Members and failures wrap it, unless it has its own way."""

    def alone(question: Question) -> Answer:
        return place(oracle_of(question), search)

    def placer(question: Question, _network: Network) -> Answer:
        if question.is_wrapped:
            return place(EveryCase(question, oracle_of, alone), CuttingPlanes)
        return alone(question)

    return placer


PLACERS: dict[str, Placer] = {
    "structural": _by_targets,
    "on weights": _by_targets,
    "energy": searched_with(EnergyOracle, CuttingPlanes),
    "error": searched_with(NoiseOracle, TangentSearch),
}
