"""The solver's and the checker's Gramians and transitions, against mpmath."""

import mpmath
import numpy as np
import pytest

from structctl_schema.model.balls import DOUBLES, QUADRUPLE
from structctl_schema.witnesses.enclosures.gramians import Gramians as CheckerGramians
from structctl_worker.linalg.gramians import Gramians
from tests.support.hard_plants import DIGITS, gramian, precise

UNITS = np.array([1e-4, 1, 1e5])
A = np.array([[-0.5, 0.3, 0], [-0.2, -0.1, 0.4], [0.1, 0, -0.7]]) * UNITS[:, None] / UNITS
B = np.array([[1.0], [0.5], [-2]])
pytestmark = [pytest.mark.parametrize("discrete", [False, True]), pytest.mark.parametrize("adjoint", [False, True])]


def doubles(matrix):
    return np.array(matrix.tolist(), float)


def true_gramian(discrete, adjoint, horizon):
    with mpmath.workdps(DIGITS):
        return doubles(gramian(precise(A.T if adjoint else A), precise(B) * precise(B).T, discrete, horizon))


def true_transition(discrete, adjoint, horizon):
    with mpmath.workdps(DIGITS):
        matrix = precise(A.T if adjoint else A)
        return doubles(matrix**horizon if discrete else mpmath.expm(matrix * horizon))


def assert_encloses(ball, true):
    found = ball.in_doubles()
    assert np.all(abs(found.mid - true) <= found.rad + 1e-15 * abs(true))
    assert np.all(found.rad <= 1e-8 * abs(true))


@pytest.mark.parametrize("arithmetic", [DOUBLES, QUADRUPLE], ids=["doubles", "arb"])
@pytest.mark.parametrize("horizon", [4, 11])
def test_a_finite_horizon_gives_its_gramian_and_its_transition(discrete, adjoint, arithmetic, horizon):
    with arithmetic.in_force() as balls:
        solver = Gramians(balls.of(A), discrete, horizon, arithmetic)
        checker = CheckerGramians(balls.of(A), discrete, horizon, arithmetic)
        factor = balls.of(B)
        for W, transition in (
            solver.with_transition(factor, adjoint),
            checker.with_transition(factor @ factor.T, adjoint),
        ):
            assert_encloses(W, true_gramian(discrete, adjoint, horizon))
            assert_encloses(transition, true_transition(discrete, adjoint, horizon))


@pytest.mark.parametrize("arithmetic", [DOUBLES, QUADRUPLE], ids=["doubles", "arb"])
@pytest.mark.parametrize("horizon", [None, 11])
def test_an_estimate_and_an_enclosure_are_of_the_same_gramian(discrete, adjoint, arithmetic, horizon):
    true = true_gramian(discrete, adjoint, horizon)
    with arithmetic.in_force() as balls:
        gramians = Gramians(balls.of(A), discrete, horizon, arithmetic)
        assert_encloses(gramians.enclosure(balls.of(B), adjoint), true)
    assert gramians.estimate(B @ B.T, adjoint) == pytest.approx(true, rel=1e-10, abs=0)
