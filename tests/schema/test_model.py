"""The mathematics that solver and checker share, against references that share nothing with it."""

import random
from contextlib import suppress
from fractions import Fraction
from itertools import combinations

import control
import flint
import mpmath
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from structctl import System, analyze
from structctl_schema.analyses.criteria import pose
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.model.balls import DOUBLES, QUADRUPLE, Arithmetic, CoarseBall, DoubleBall, rational, scalar
from structctl_schema.model.decimals import scaled_integers
from structctl_schema.model.devices import ancestors, given_devices, wanted_rows
from structctl_schema.model.dominant_poles import dominant_radius
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.placement import Goal, Problem
from structctl_schema.model.plant import Plant, StateMatrix
from structctl_schema.model.poles import all_decay
from structctl_schema.system.structure import row_numbers
from structctl_schema.system.system import structure_of
from structctl_worker.placement.oracles.graph_actuators import GraphActuators
from structctl_worker.placement.oracles.graph_sensors import GraphSensors
from structctl_worker.structural.network import Network
from tests.support.fractions import Weighted
from tests.support.reference import Reference
from tests.support.systems import random_system


def test_scaled_integers_keep_the_ratios_of_the_decimals():
    rng = random.Random(1)
    for _ in range(200):
        values = [
            float(f"{rng.uniform(-9, 9):.{rng.randint(0, 17)}f}e{rng.choice([0, 0, -7, 20, -300, 290])}")
            for _ in range(5)
        ]
        integers = scaled_integers(np.array([1.0, *values])).tolist()
        assert [Fraction(integer, integers[0]) for integer in integers[1:]] == [
            Fraction(repr(value)) for value in values
        ]


@pytest.mark.parametrize("steps", [None, 0, 2])
def test_ancestors_are_those_of_networkx(steps):
    for seed in range(20):
        graph = nx.gnm_random_graph(60, 70, seed, directed=True)
        graph.add_edges_from((u, u + 1) for u in range(59 * (seed % 2)))
        found = ancestors(60, *np.array(graph.edges).T, np.array([59]), steps)
        assert set(np.flatnonzero(found)) == set(nx.single_source_shortest_path_length(graph.reverse(), 59, steps))


def test_costs_are_exact_multiples_of_one_unit():
    costs = {0: 0.1, 1: 0.25, 2: 1e15, 3: 0}
    problem = Problem(structure_of(System(4, sensor_candidates=costs)), "sensor")
    assert [problem.unit * int(units) for units in problem.units] == [Fraction(repr(cost)) for cost in costs.values()]
    assert problem.cap(0.35) == 7
    assert problem.cap(0.349) == 6


def test_devices_and_targets_are_the_given_rows():
    for case in map(Weighted, range(40)):
        structure = structure_of(case.system)
        assert given_devices(structure, "sensor").dense(case.n).tolist() == np.array(case.C, float).tolist()
        rows = wanted_rows(structure, "sensor").dense(case.n).tolist()
        assert sorted(rows) == sorted(np.array(case.F, float).tolist())


def test_a_trial_is_the_state_matrix_modulo_its_prime():
    """It may be off by a factor and by a shift of the diagonal, which change no rank."""
    for case in map(Weighted, range(150)):
        system = ExactSystem(structure_of(case.system.replace(inputs=[[state] for state in range(case.n)])), "actuator")
        trial, found = system.trial(0), np.zeros((case.n, case.n), object)
        found[system.arcs[1], row_numbers(system.arcs)] = trial.arcs.tolist()
        true = np.array([[x.numerator * pow(x.denominator, -1, trial.prime) for x in row] for row in case.A], object)
        ours, theirs = (
            (matrix - matrix[0, 0] * np.eye(case.n, dtype=object)).ravel() % trial.prime for matrix in (found, true)
        )
        assert (ours != 0).tolist() == (theirs != 0).tolist()
        assert not np.any((np.outer(ours, theirs) - np.outer(theirs, ours)) % trial.prime)


def holds(ball, exact):
    ball, exact = ball.in_doubles(), np.array(exact, object).ravel()
    triples = zip(ball.mid.ravel().tolist(), ball.rad.ravel().tolist(), exact, strict=True)
    return all(abs(Fraction(mid) - true) <= Fraction(rad) for mid, rad, true in triples)


def test_the_plant_is_the_system_in_fractions():
    for case in map(Weighted, range(150)):
        plant = Plant(structure_of(case.system), np.ones(case.n, bool), "sensor")
        exact = plant.A.exact_coupling(plant.states)
        coupling = [[Fraction(int(x.p), int(x.q)) for x in row] for row in exact.tolist()]
        assert (np.array(coupling) - Fraction(repr(plant.A.decay)) * np.eye(case.n, dtype=object)).tolist() == case.A
        with DOUBLES.in_force() as balls:
            assert holds(plant.A.enclosed(balls, 0), case.A)
            assert holds(plant.A.per_mass(balls.of(plant.B)).T, case.inputs)


@pytest.mark.parametrize("arithmetic", [Arithmetic(CoarseBall, 53), DOUBLES, QUADRUPLE])
def test_each_operation_on_balls_holds_the_exact_result(arithmetic):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X, Y = rng.normal(size=(2, 5, 5)) * 10.0 ** rng.integers(-6, 6, (2, 5, 5)) * (rng.random((2, 5, 5)) < 0.8)
        X[:, 0] = X[:, 1] * (1 + 1e-9) if seed % 3 == 0 else X[:, 0]
        x, y = (np.array([[Fraction(repr(value)) for value in row] for row in M.tolist()]) for M in (X, Y))
        with arithmetic.in_force() as balls:
            a, b = balls.of(X), balls.of(Y)
            assert holds((a @ b.T - b) @ a * (scalar(1) / 3) + a, (x @ y.T - y) @ x / 3 + x)
            assert holds(a.scaled(np.arange(5), -np.arange(5)), x * 2 ** np.arange(5)[:, None] / 2 ** np.arange(5))
            assert float(a.norm()) >= float(max(*abs(x).sum(0), *abs(x).sum(1)))
            with suppress(ZeroDivisionError), mpmath.workdps(120):
                inverse = a.inverse()
                assert holds(inverse, [Fraction(str(value)) for value in mpmath.matrix(x.tolist()) ** -1])


def test_a_product_with_doubles_holds_the_exact_result():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X, Y = rng.normal(size=(2, 5, 5)) * 10.0 ** rng.integers(-6, 6, (2, 5, 5)) * (rng.random((2, 5, 5)) < 0.6)
        x = np.array([[Fraction(repr(value)) for value in row] for row in X.tolist()])
        assert holds(DoubleBall.of(X).times(Y), x @ np.array([list(map(Fraction, row)) for row in Y.tolist()]))


def weights_with_close_poles(seed):
    """Draw a sparse matrix. Some have a twin of nearly the same size, a negated one, or states in unlike units."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 12))
    A = rng.normal(size=(n, n)).round(3) * (rng.random((n, n)) < 0.4)
    if seed % 2:
        twin = rng.choice([-1, 1]) * (1 + rng.choice([0, 1e-12, 1e-7, 1e-3, 0.05])) * A
        A = np.block([[A, rng.choice([0, 1e-6, 1]) * rng.random((n, n))], [0 * A, twin]])
    units = 10.0 ** (rng.integers(-4, 5, len(A)) * (seed % 5 == 0))
    return A * units / units[:, None]


def test_a_dominant_radius_holds_that_of_the_exact_polynomial():
    proved = 0
    for A in map(weights_with_close_poles, range(400)):
        with DOUBLES.in_force():
            found = dominant_radius(DoubleBall.of(A))
        if found is not None:
            with QUADRUPLE.in_force():
                exact = flint.fmpq_mat([list(map(rational, row)) for row in A.tolist()])
                sizes = [abs(root) for root, _ in exact.charpoly().numer().complex_roots()]
                assert found.contains(max(sizes, key=float))
            proved += 1
    assert proved > 150


def test_a_dominant_radius_covers_every_matrix_in_the_ball():
    A = np.array([[2.0, 1], [0, 1]])
    with DOUBLES.in_force():
        assert dominant_radius(DoubleBall(A, np.full((2, 2), 1e-13))).contains(scalar(2 + 1.9e-13))


@pytest.mark.parametrize("A", [[[0, 1], [0, 0]], [[1, 1], [0, 1]], np.roll(np.eye(3), 1, 0), [[np.inf, 1], [0, 1]]])
def test_no_radius_is_dominant_among_equal_poles(A):
    with DOUBLES.in_force():
        assert dominant_radius(DoubleBall.of(np.array(A, float))) is None


def test_only_a_positive_definite_ball_is_proved_so():
    for least, expected in ((1e-9, True), (0, False), (-1e-17, False), (-1e-9, False)):
        matrix = np.array([[1, 1], [1, 1 + least]]) * np.outer([1e-20, 1e20], [1e-20, 1e20])
        assert DoubleBall.of(matrix).is_positive_definite() == expected
    assert not DoubleBall(np.eye(2), np.full((2, 2), 0.6)).is_positive_definite()


@pytest.mark.parametrize(
    ("coefficients", "discrete", "rate", "expected"),
    [
        ([1, 0, 1], False, 0, False),
        ([1, Fraction(1, 10**60), 1], False, 0, True),
        ([1, -Fraction(1, 10**60), 1], False, 0, False),
        ([1, 2, 1], False, 1, True),
        ([1, 2, 1], False, 1.001, False),
        ([1, 1, 1], True, 0, False),
        ([1 - Fraction(1, 10**60), 1, 1], True, 0, True),
        ([0, 0, 1], True, 50, True),
    ],
)
def test_poles_on_and_next_to_the_boundary(coefficients, discrete, rate, expected):
    polynomial = flint.fmpq_poly([flint.fmpq(*Fraction(value).as_integer_ratio()) for value in coefficients])
    assert all_decay(polynomial, StateMatrix(np.zeros((2, 2)), discrete), None, rate) == expected


def allows(program, placed):
    """Say whether the program's relaxation has a solution with devices on just these states."""
    terms, (rhs, equal), (lower, _) = program.terms(), program.row_kinds(), program.column_kinds()
    matrix, bounds = np.zeros((program.height, program.width)), np.array([lower, np.ones(program.width)]).T
    np.add.at(matrix, (terms.rows, terms.columns), terms.values)
    bounds[: len(program.states)] = np.isin(program.states, placed)[:, None]
    return linprog(np.zeros(program.width), -matrix, -rhs, matrix[equal], rhs[equal], bounds).status == 0


@pytest.mark.parametrize("device", ["sensor", "actuator"])
def test_no_program_rules_out_a_placement_that_works(device):
    ruled_out = 0
    for system in (random_system(seed, 5) for seed in range(25)):
        kind, reference = GraphSensors if device == "sensor" else GraphActuators, Reference(system)
        question = pose(structure_of(system), ANALYSES[f"dedicated_{device}s"].options(from_scratch=True))
        oracle = kind(question, Network(structure_of(system)))
        oracle.levels = 2
        if not oracle.problem.p:
            continue
        program, _ = oracle.program(Goal("cost", oracle.problem.p), np.inf)
        for placed in (some for size in range(3) for some in combinations(system.states, size)):
            devices = [[state] for state in placed]
            if device == "sensor":
                works = set(reference.targets) <= set(reference.observable(devices))
            else:
                works = reference.reachable_outputs(devices, None) == oracle.problem.p
            allowed = allows(program, placed)
            assert allowed or not works
            ruled_out += not allowed
    assert ruled_out > 20


def with_masses(seed):
    """Return a system E x' = W x + B u with a decay, and its explicit A and B."""
    rng = np.random.default_rng(seed)
    W, B, masses = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.uniform(1, 5, 4)
    C, F = rng.normal(size=(2, 4)), rng.normal(size=(1, 4))
    system = System.from_matrices(W, B, C, F, masses=masses, decay=3)
    return system, W / masses[:, None] - 3 * np.eye(4), B / masses[:, None], C, F


def test_energies_with_masses():
    for system, A, B, C, _ in map(with_masses, range(10)):
        result = analyze(system, "controllability")
        assert result.energy == pytest.approx(1 / np.linalg.eigvalsh(C @ control.lyap(A, B @ B.T) @ C.T)[0])
        masses = structure_of(system).weights.masses
        assert list(result.influence.values()) == pytest.approx(np.diag(control.lyap(A.T, C.T @ C)) / masses**2)
        assert result.verify()


def test_observers_with_masses():
    for system, A, B, C, F in map(with_masses, range(10)):
        built, s = analyze(system, "observer").observer, 0.3 + 1j
        states = np.linalg.solve(s * np.eye(4) - A, B)
        inner = np.linalg.solve(s * np.eye(len(built.N)) - built.N, built.J @ C @ states + built.H)
        assert built.D @ inner + built.E @ C @ states == pytest.approx(F @ states)
