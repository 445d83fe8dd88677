"""Which single states should get a sensor or an actuator? The options choose an oracle and a kind of search."""

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.questions.options import DedicatedActuatorOptions, DedicatedOptions, DedicatedSensorOptions
from structctl_schema.witnesses.placements.on_ranks import as_lower_bound
from structctl_worker.budget import Undecided
from structctl_worker.placement.bounds.cutting_planes import CuttingPlanes
from structctl_worker.placement.bounds.graph_programs import ProgramSearch
from structctl_worker.placement.bounds.tangents import TangentSearch
from structctl_worker.placement.oracles.energy import EnergyOracle
from structctl_worker.placement.oracles.graph_actuators import GraphActuators
from structctl_worker.placement.oracles.graph_sensors import GraphSensors
from structctl_worker.placement.oracles.noise import NoiseOracle
from structctl_worker.placement.oracles.ranks import RankOracle, UnluckyPrime
from structctl_worker.placement.solve import place
from structctl_worker.structural.network import Network

_ATTEMPTS = 3
"""A prime misleads a search less than once in a thousand, even at the largest size."""


def dedicated_sensors(network: Network, options: DedicatedSensorOptions) -> Answer:
    if options.by_error(structure := options.posed(network.structure)):
        return place(NoiseOracle(structure, options), TangentSearch)
    if options.by_ranks():
        return _by_ranks(dedicated_sensors, network, options)
    return place(GraphSensors(network, options), ProgramSearch)


def dedicated_actuators(network: Network, options: DedicatedActuatorOptions) -> Answer:
    if options.max_energy is not None:
        return place(EnergyOracle(options.posed(network.structure), options), CuttingPlanes)
    if options.by_ranks():
        return _by_ranks(dedicated_actuators, network, options)
    return place(GraphActuators(network, options), ProgramSearch)


def _by_ranks(solver: Callable[[Network, Any], Answer], network: Network, options: DedicatedOptions) -> Answer:
    """Against failures, the search starts from copies of the plain placement, so that it never costs more."""
    start = None
    if options.survive:
        plain: Any = solver(network, replace(options, survive=0)).verdict
        start = np.array(plain.placement, np.int32).reshape(-1)
    for attempt in range(_ATTEMPTS):
        try:
            return place(RankOracle(options.posed(network.structure), options, attempt, start), CuttingPlanes)
        except UnluckyPrime:
            continue
        except Undecided:
            if options.from_scratch or not options.survive:
                raise
            answer: Any = solver(network, replace(options, from_scratch=True))
            answer.witness.without_given = True
            return Answer(as_lower_bound(answer.verdict), answer.method, answer.witness)
    raise RuntimeError("the ranks differ from prime to prime")
