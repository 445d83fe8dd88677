import random

import networkx as nx
import numpy as np

from structctl_schema.model.roles import DEVICE_ROLES, EDGE_ROLES, REMOVALS, StateRoles, unpacked_edges
from structctl_schema.system.system import System
from structctl_schema.witnesses.base import Edges
from structctl_schema.witnesses.graphs.closure import Closure
from tests.support.reference import Reference
from tests.support.solving import solve
from tests.support.systems import cases, random_system


def roles_of(system, **options):
    """By label."""
    verdict, labels = solve(system, "roles", **options).verdict, system.states
    states = dict(zip(labels, zip(*StateRoles.unpacked(verdict.state_roles), strict=True), strict=True))
    edges = zip(*unpacked_edges(verdict.edge_roles, len(labels)), strict=True)
    return verdict, states, {(labels[u], labels[v]): EDGE_ROLES[role] for u, v, role in edges}


def test_the_cases():
    for system, expected in cases("roles"):
        _, states, edges = roles_of(system)
        drivers, sensors, removals, control, _ = zip(*states.values(), strict=True)
        assert expected == {
            "name": system.name,
            "driver_role": [DEVICE_ROLES[role] for role in drivers],
            "sensor_role": [DEVICE_ROLES[role] for role in sensors],
            "removal": [REMOVALS[role] for role in removals],
            "control_centrality": list(control),
            "edges": [[*edge, role] for edge, role in edges.items()],
        }


def test_centralities_are_exact_ranks():
    for seed in range(150):
        system = random_system(seed)
        reference = Reference(system)
        for state, roles in roles_of(system)[1].items():
            assert roles[3:] == tuple(len(reference.invariant_space([[state]], back)) for back in (False, True))


def test_relabelling_and_reordering_change_no_role():
    for seed in range(200):
        rng, system = random.Random(seed), random_system(seed, most=60)
        name = {state: f"s{rng.random()}" for state in system.states}
        edges = [(name[u], name[v]) for u, v in rng.sample(system.edges, len(system.edges))]
        one, states, classes = roles_of(system)
        other, new_states, new_classes = roles_of(System(sorted(name.values()), edges))
        assert one.counts == other.counts and {name[state]: roles for state, roles in states.items()} == new_states
        assert {(name[u], name[v]): role for (u, v), role in classes.items()} == new_classes


def test_what_the_budget_does_not_cover_is_unknown_and_the_rest_is_exact():
    rng, n = random.Random(1), 600
    edges = [(u, min(n - 1, u + rng.randrange(1, 9))) for u in range(n)] + [(u, u) for u in range(0, n, 2)]
    edges += [(u, u + 1) for u in range(n - 1)]
    full, exact, classes = roles_of(System(n, edges))
    gaps = set()
    for budget in (0, 2e5, 1e6):
        verdict, states, same = roles_of(System(n, edges), budget=budget)
        for state, roles in states.items():
            assert all(
                own in (true, gap) for own, true, gap in zip(roles, exact[state], (-1, -1, 3, 0, 0), strict=True)
            )
        assert same == classes and verdict.certainty == "bounded"
        gaps.add(verdict.counts["unknown_centralities"] + verdict.counts["unknown_removals"])
    assert full.certainty == "proved" and len(gaps) > 1


def test_the_checkers_closure_needs_no_particular_numbering(monkeypatch):
    usual = Edges.components
    monkeypatch.setattr(Edges, "components", lambda edges: (found := usual(edges) - usual(edges).min()).max() - found)
    graph = nx.gnm_random_graph(60, 80, seed=1, directed=True)
    closure = Closure(Edges(60, 60, *np.array(graph.edges).T), np.arange(60))
    assert closure.counts(np.ones(60, bool)).tolist() == [1 + len(nx.descendants(graph, v)) for v in graph]
