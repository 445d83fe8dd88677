"""The driver of every dedicated placement: serve the most, then cost the least, then hold the most preferred."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import asdict

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.placement import Goal
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.structure import Ints
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict
from structctl_worker.placement.alternatives import classes
from structctl_worker.placement.oracle import Ceiling, DualBound, Oracle, Outcome
from structctl_worker.placement.search import AnyOracle, Search

# Shares of the budget that is left. Each goal leaves those after it enough to get started.
_SHARE_FOR_A_START = 0.1
"""A cheap placement without the cap is only a start for dropping devices, so it need not be the best."""
_SHARE_FOR_SCORE = 0.7
"""The score comes first, and the least cost for it is then mostly known."""
_SHARE_FOR_COST = 0.7
_SHARE_FOR_PREFERENCE = 0.5


def place(oracle: AnyOracle, search_type: Callable[[AnyOracle, Goal, Ceiling], Search[Any]]) -> Answer:
    """Find the best placement by the oracle's criterion, with this kind of search for each goal."""
    table = oracle.table
    options = oracle.question.options
    ceiling = oracle.survey()
    if ceiling.final:
        return answer_of(oracle, Outcome(ceiling.placed, ceiling.score, "searched" if oracle.conclusive else "bounded"))

    def searched(goal: Goal, start: Ints, score: float, share: float) -> Search[Any]:
        search = search_type(oracle, goal, ceiling)
        search.start_from(start, score)
        with oracle.budget.stage(share):
            if share:
                search.run()
        return search

    cap = oracle.question.cap
    if cap is not None and table.price(ceiling.placed) > cap and oracle.drops_devices:
        uncapped = searched(Goal("cost", ceiling.score), ceiling.placed, ceiling.score, _SHARE_FOR_A_START)
        ceiling = ceiling._replace(placed=uncapped.best)
    by_score = searched(Goal("reached", 0, cap), ceiling.placed, ceiling.score, _SHARE_FOR_SCORE)
    while True:
        need = -by_score.value
        more_goals = options.alternatives or table.preferred.any()
        by_cost = searched(Goal("cost", need), by_score.best, need, _SHARE_FOR_COST if more_goals else 1)
        preference = Goal("preferred", need, table.price(by_cost.best))
        share = _SHARE_FOR_PREFERENCE if options.alternatives else 1
        by_preference = searched(preference, by_cost.best, need, share if by_cost.closed else 0)
        placed = by_preference.best
        if by_score.closed or placed is by_score.best or (score := oracle.sure_score(placed)) <= need:
            break
        by_score.start_from(placed, score)  # the search for a higher score was cut short, and has been overtaken

    searches = by_score, by_cost, by_preference
    certainty: Certainty = "searched" if oracle.conclusive and all(search.closed for search in searches) else "bounded"
    if oracle.provable and all(search.proved for search in searches) and not options.alternatives:
        certainty = "proved"
    alternatives = None
    if options.alternatives:
        alternatives = classes(search_type(oracle, preference, ceiling), placed, by_score.closed and by_cost.closed)
    bounds = [DualBound(min(search.shown, search.value), search.proof) for search in searches]
    return answer_of(oracle, Outcome(placed, need, certainty, table.cost(int(bounds[1].value)), alternatives, *bounds))


def answer_of(oracle: Oracle, outcome: Outcome) -> Answer:
    """Put together the verdict on a chosen placement, with the oracle's witness."""
    table = oracle.table
    placed = outcome.placed
    witness, sets, fields = oracle.certify(outcome)
    alternatives = asdict(outcome.classes) if outcome.classes else {}
    common: dict[str, Any] = {
        "holds": fields["reached"] == fields["wanted"],
        "certainty": outcome.certainty,
        "placed": len(placed),
        "lower_bound": int(outcome.on_cost.value) if table.equal_costs() else None,
        "placement": placed[:, None].tolist(),
        "cost": table.cost(table.price(placed)),
        "cost_bound": outcome.cost_bound,
        "sets": {name: states.tolist() for name, states in alternatives.items()} | sets,
    }
    return Answer(DedicatedVerdict(**{**common, **fields}), oracle.method, witness)
