"""Ranks from a scalar sequence equal those from elimination, in the solver and in the checker."""

import numpy as np
import pytest

from structctl import System, analyze
from structctl_schema.model import sequences
from structctl_schema.model.exact import ExactSystem
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.ranks import krylov
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.rank_test import rank_test


def drawn(seed):
    """Draw few distinct weights, so that modes tie and cancel. Every fifth system has a hub and many devices."""
    random = np.random.default_rng(seed)
    n, devices = (150, 70) if seed % 5 == 0 else (int(random.integers(2, 40)), int(random.integers(1, 4)))
    A = random.choice([-1, 0.5, 1], (n, n)) * (random.random((n, n)) < 2 / n)
    if seed % 5 == 0:
        A[0], A[:, 1] = 1, 1
    B = random.choice([1, 2], (n, devices)) * (random.random((n, devices)) < 1.5 / n)
    B[0, 0] = 1
    F = random.choice([0, 0, 1, -1], (4, n)) if seed % 3 == 0 else None
    return A, B, F, {"dynamics": "laplacian"} if seed % 4 == 0 else {}


@pytest.mark.parametrize("few", [0, 200])
@pytest.mark.parametrize("device", ["sensor", "actuator"])
@pytest.mark.parametrize("seed", range(30))
def test_against_elimination(seed, device, few, monkeypatch):
    monkeypatch.setattr(sequences, "_FEW_OUTPUTS", few)
    A, B, F, modelling = drawn(seed)
    given = (
        System.from_matrices(A, None, B.T, F, **modelling)
        if device == "sensor"
        else System.from_matrices(A, B, F, **modelling)
    )
    system = ExactSystem(structure_of(given), device)
    expected = rank_test(system, system.devices(), 1, Budget(np.inf))
    system.by_sequence = True
    solved, system.steered = rank_test(system, system.devices(), 1, Budget(np.inf)), None
    for found in (
        solved,
        krylov.rank_test(system, system.devices(), 1),
    ):
        assert found.dimension == expected.dimension
        assert found.served.tolist() == expected.served.tolist()
        assert found.hidden.tolist() == expected.hidden.tolist()


@pytest.mark.slow
def test_twin_chains_past_the_limit_of_elimination():
    """Two equal chains that feed one sensor cannot be told apart."""
    edges = [(side + at, side + at + 1) for side in (1, 2601) for at in range(2599)] + [(2600, 0), (5200, 0)]
    result = analyze(System(5201, edges, outputs=[[0]], targets=[0, 7]), "observability")
    assert result.dimension == 2601
    assert result.unserved == [7]
    assert result.verify()
