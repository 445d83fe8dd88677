"""The cheapest devices of one state each that do the most.

A ``Side`` tests sets of sensors or actuators. A ``Search`` pursues one goal: first the most that can be reached,
then the least cost, then the most preferred states.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.placement import Goal
from structctl_schema.questions.options import DedicatedActuatorOptions, DedicatedOptions, DedicatedSensorOptions
from structctl_schema.questions.verdict import Certainty
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict, Optimality
from structctl_worker.placement.alternatives import classes
from structctl_worker.placement.bounds.graph_programs import Search
from structctl_worker.placement.oracles.energy import place_within_energy
from structctl_worker.placement.oracles.graph import Side
from structctl_worker.placement.oracles.graph_actuators import Actuators
from structctl_worker.placement.oracles.graph_sensors import Sensors
from structctl_worker.placement.oracles.ranks import place_by_ranks
from structctl_worker.structural.network import Network


def dedicated_sensors(network: Network, options: DedicatedSensorOptions) -> Answer:
    if options.by_ranks():
        return _by_ranks(dedicated_sensors, network, options)
    return _place(Sensors(network, options), options)


def dedicated_actuators(network: Network, options: DedicatedActuatorOptions) -> Answer:
    if options.max_energy is not None:
        return place_within_energy(options.posed(network.structure), options)
    if options.by_ranks():
        return _by_ranks(dedicated_actuators, network, options)
    return _place(Actuators(network, options), options)


def _by_ranks(solver: Callable[[Network, Any], Answer], network: Network, options: DedicatedOptions) -> Answer:
    """Against failures, the search starts from copies of the plain placement, so that it never costs more."""
    start = None
    if options.survive:
        plain: Any = solver(network, replace(options, survive=0)).verdict
        start = np.array(plain.placement, np.int32).reshape(-1)
    return place_by_ranks(options.posed(network.structure), options, start)


def _place(side: Side, options: DedicatedOptions) -> Answer:
    problem, ceiling = side.problem, side.survey()
    certain = problem.p if ceiling.error_bound else ceiling.shown
    cap, uncapped = problem.cap(options.max_cost), ceiling.states
    if cap is not None and problem.price(uncapped) > cap:
        everything = Search(side, Goal("cost", ceiling.reached), side.packing(ceiling.reached)[0])
        everything.start_from(uncapped, ceiling.reached)
        everything.run(share=0.1)  # only a start for dropping devices, so it need not be the best
        uncapped = everything.best
    most = Search(side, Goal("reached", 0, cap), -certain, -ceiling.believed)
    most.start_from(uncapped, ceiling.reached)
    most.run(0.7, uncapped)  # what is reached comes first, and the least cost for it is then mostly known
    if -most.shown > ceiling.shown:  # no program has done better than the ranks
        most.shown, most.multipliers = -ceiling.shown, None

    need = -most.value
    least, packing = side.packing(need)
    cheapest = Search(side, Goal("cost", need), least)
    cheapest.start_from(most.best, need)
    cheapest.run(share=0.7 if options.alternatives or problem.preferred.any() else 1)

    goal = Goal("preferred", need, cheapest.value)
    favoured = Search(side, goal, -problem.most_preferred(cheapest.value))
    favoured.start_from(cheapest.best, need)
    if cheapest.closed:
        favoured.run(share=0.5 if options.alternatives else 1)

    chosen, searches = favoured.best, (most, cheapest, favoured)
    closed, error = all(search.closed for search in searches), None if most.multipliers else ceiling.error_bound
    certainty: Certainty = "searched" if closed else "bounded"
    if all(search.proved for search in searches) and not options.alternatives:
        certainty = "probable" if error else "proved"
    optimality = Optimality(certainty, problem.cost(cheapest.shown), None if cheapest.multipliers else packing)
    optimality.reached, optimality.cost, optimality.preferred = (search.multipliers for search in searches)
    optimality.reached_bound = ceiling.shown if most.multipliers is None else -most.shown
    sets = {}
    if options.alternatives:
        optimality.classes = classes(side, goal, chosen, most.closed and cheapest.closed)
        sets = {name: getattr(optimality.classes, name).tolist() for name in ("always", "sometimes", "undecided")}
    served, witness = side.evidence(chosen, need, optimality)
    by_number = problem.device == "actuator" and problem.structure.outputs is not None
    items = np.arange(problem.wanted) if by_number else problem.structure.functional_states()
    ending = "_outputs" * by_number
    verdict = DedicatedVerdict(
        holds=need == problem.wanted,
        certainty=certainty,
        placed=len(chosen),
        lower_bound=cheapest.shown if problem.equal_costs() else None,
        placement=chosen[:, None].tolist(),
        error_bound=error if certainty == "probable" else None,
        cost=problem.cost(problem.price(chosen)),
        cost_bound=optimality.cost_bound,
        reached=need,
        reached_bound=optimality.reached_bound,
        wanted=problem.wanted,
        sets=sets | {f"served{ending}": items[served].tolist(), f"unserved{ending}": items[~served].tolist()},
    )
    return Answer(verdict, side.method, witness)
