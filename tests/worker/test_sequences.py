"""Ranks from a scalar sequence equal those from elimination, in the solver and in the checker."""

import operator

import flint
import numpy as np
import pytest

from structctl import System, analyze
from structctl_schema.model import exact, sequences
from structctl_schema.model.exact import ExactSystem
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.ranks import krylov
from structctl_schema.witnesses.ranks import small_prime as checker
from structctl_schema.witnesses.ranks.sparse_products import sparse_product
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact import small_prime as solver
from structctl_worker.linalg.exact.kernels import berlekamp_massey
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


@pytest.mark.parametrize(("few_outputs", "few_hidden"), [(0, -1), (0, 500), (200, 500)])
@pytest.mark.parametrize("device", ["sensor", "actuator"])
@pytest.mark.parametrize("seed", range(30))
def test_against_elimination(seed, device, few_outputs, few_hidden, monkeypatch):
    monkeypatch.setattr(sequences, "_FEW_OUTPUTS", few_outputs)
    monkeypatch.setattr(sequences, "_FEW_HIDDEN", few_hidden)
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


@pytest.mark.parametrize("density", [0, 0.02, 1])
def test_the_checkers_sparse_products_are_those_of_python_integers(density):
    prime, random = 2**50 - 27, np.random.default_rng(0)
    matrix = random.integers(prime - 2**40, prime, (90, 150)) * (random.random((90, 150)) < density)
    vectors = random.integers(prime - 2**40, prime, (3, 150))
    product = sparse_product(sequences.by_rows(90, *matrix.nonzero(), matrix[matrix != 0]), 150, prime)
    expected = (vectors.astype(object) @ matrix.T.astype(object) % prime).tolist()
    assert product(vectors).tolist() == expected
    assert product(vectors[0]).tolist() == expected[0]


@pytest.mark.parametrize("prime", [2, 2**50 - 27])
@pytest.mark.parametrize("degree", [0, 1, 5, 150])
def test_the_solvers_minimal_polynomial_is_that_of_flint(prime, degree):
    for seed in range(10):
        rule, sequence = np.random.default_rng(seed).integers(prime, size=(2, degree)).tolist()
        rule[: seed % 3] = [0] * min(degree, seed % 3)  # so that some polynomials have the root 0
        while len(sequence) < 2 * degree + 4:
            sequence.append(sum(map(operator.mul, rule, sequence[len(sequence) - degree :])) % prime)
        expected = flint.fmpz_mod_poly_ctx(prime).minpoly(sequence).coeffs()
        assert berlekamp_massey(np.array(sequence[::-1]), prime).tolist() == list(map(int, expected))[::-1]


def pivot_rows_one_by_one(matrix, prime):
    rows, marked = matrix.copy(), []
    for at, row in enumerate(rows):
        column = sum(marked)
        marked.append(column < len(row) and row[column] != 0)
        if marked[-1]:
            factors = rows[at + 1 :, column] * pow(int(row[column]), -1, prime) % prime
            rows[at + 1 :] = (rows[at + 1 :] - np.outer(factors, row)) % prime
    return marked


@pytest.mark.parametrize("pivot_rows", [solver.pivot_rows, checker.pivot_rows])
@pytest.mark.parametrize("prime", [3, 2**20 - 3])
@pytest.mark.parametrize("shape", [(1, 1), (7, 3), (300, 200), (200, 200)])
def test_pivots_modulo_a_small_prime(pivot_rows, prime, shape):
    """Modulo 3, many entries are 0 by bad luck, and solver and checker must still mark the same rows."""
    matrix = np.random.default_rng(shape).integers(prime, size=shape)
    matrix[2::5] = 2 * matrix[1:-1:5] % prime
    assert pivot_rows(matrix, prime).tolist() == pivot_rows_one_by_one(matrix, prime)


def test_a_small_prime_that_divides_a_weight_loses_no_output(monkeypatch):
    monkeypatch.setattr(sequences, "_FEW_HIDDEN", -1)
    monkeypatch.setattr(exact, "_SMALL_PRIME_BITS", 2)
    chain = System(400, [(at, at + 1, 3.0) for at in range(399)], inputs=[[0]])
    result = analyze(chain, "controllability")
    assert result.reached == 400
    assert result.verify()


@pytest.mark.slow
def test_twin_chains_past_the_limit_of_elimination():
    """Two equal chains that feed one sensor cannot be told apart."""
    edges = [(side + at, side + at + 1) for side in (1, 2601) for at in range(2599)] + [(2600, 0), (5200, 0)]
    result = analyze(System(5201, edges, outputs=[[0]], targets=[0, 7]), "observability")
    assert result.dimension == 2601
    assert result.unserved == [7]
    assert result.verify()
