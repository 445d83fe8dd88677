"""Enclosures of Lyapunov's equation, against one linear system in mpmath."""

import mpmath
import numpy as np
import pytest

from structctl_schema.model.balls import DOUBLES, QUADRUPLE, ArbBall, Arithmetic, scalar
from structctl_schema.model.lyapunov import Lyapunov, balancing
from tests.support.hard_plants import DIGITS, gramian, hard_plant, precise

STABLE = [(kind, seed) for kind in ("stiff", "sampled", "non-normal") for seed in (2, 4, 6, 8, 12, 14)]


def bracket(plant, arithmetic):
    """Return the Gramian's bracket in balanced units, and the powers of two that lead back."""
    powers = balancing(plant.A)
    with arithmetic.in_force() as balls:
        equation = Lyapunov.of(balls.of(plant.A).scaled(-powers, powers), plant.discrete)
        B = balls.of(plant.B).scaled(-powers, np.zeros(1, int))
        return equation.bracket(B @ B.T), powers


@pytest.mark.parametrize("arithmetic", [DOUBLES, QUADRUPLE, Arithmetic(ArbBall, 2048)], ids=lambda one: str(one.bits))
@pytest.mark.parametrize(("kind", "seed"), STABLE)
def test_a_bracket_holds_the_solution_tightly(kind, seed, arithmetic):
    plant = hard_plant(kind, seed)
    plant = plant.in_units(10.0 ** np.random.default_rng(seed).integers(-6, 7, len(plant.A)))
    found, powers = bracket(plant, arithmetic)
    with arithmetic.in_force() as balls:
        entries = found.ball().scaled(powers, powers).in_doubles()
        seen = found.seen_by(balls.of(plant.C).scaled(np.zeros(1, int), powers))
    with mpmath.workdps(DIGITS):
        A, B, C = map(precise, plant[:3])
        true = gramian(A, B * B.T, plant.discrete, None)
        outputs = np.diag(np.array((C * true * C.T).tolist(), float))
        true = np.array(true.tolist(), float)
    assert np.all(abs(entries.mid - true) <= entries.rad + 1e-100)
    assert np.all(seen.low <= outputs + 1e-100)
    assert np.all(outputs <= seen.high)
    assert np.all((seen.high - seen.low <= 1e-5 * outputs)[outputs > 1e-30])


@pytest.mark.parametrize("arithmetic", [DOUBLES, QUADRUPLE], ids=lambda one: str(one.bits))
@pytest.mark.parametrize("A", [[[0, 1], [-1, 0]], [[-0.1, 0.1], [0.3, -0.3]], [[-1, 3], [3, -1]]])
def test_what_is_not_stable_is_not_proved_so(A, arithmetic):
    with arithmetic.in_force() as balls:
        equation = Lyapunov.of(balls.of(np.array(A, float)), False)
        assert equation is None or not equation.proves_stability()


@pytest.mark.parametrize(("least", "expected"), [("1e-60", True), ("0", False), ("-1e-60", False)])
def test_arb_decides_definiteness_beyond_doubles(least, expected):
    mixing = np.random.default_rng(0).normal(size=(3, 3))
    with Arithmetic(ArbBall, 256).in_force() as balls:
        spectrum = balls.of(np.diag([1, 1e-30, 0])) + balls.of(np.diag([0.0, 0, 1])) * scalar(least)
        assert (balls.of(mixing) @ spectrum @ balls.of(mixing.T)).is_positive_definite() == expected
