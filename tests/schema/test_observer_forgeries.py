"""An observer's decay rate is checked from both sides."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from structctl import Refuted, System
from structctl_schema.questions.options import ObserverOptions
from structctl_schema.system.system import structure_of
from structctl_schema.witnesses.observers.observer import Estimator, ObserverWitness
from tests.support.hard_plants import KINDS, hard_plant
from tests.support.solving import solve


def shown(witness, system):
    return witness.proves(structure_of(system), None, ObserverOptions())


def copy_of(A, discrete, rate):
    """A plant with no sensor, and the witness of the observer that copies it."""
    identity = np.eye(len(A))
    N = np.array(A, "<f8").tobytes()
    estimator = Estimator(len(A), N, b"", identity.tobytes(), b"", identity.tobytes())
    return ObserverWitness(True, estimator, rate), System.from_matrices(A, F=identity, discrete=discrete)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (lambda rate: None, "missing"),
        (lambda rate: 0.0, "too low"),
        (lambda rate: rate / 100, "too low"),
        (lambda rate: rate / 3, "too low"),
        (lambda rate: rate * 1.01, "too slow"),
    ],
    ids=["removed", "zero", "a hundredth", "a third", "too high"],
)
def test_a_decay_rate_cannot_be_changed(kind, forge, cause):
    systems = [hard_plant(kind, seed).system() for seed in range(6)]
    witnesses = [solve(system, "observer").witness for system in systems]
    built = [(one, system) for one, system in zip(witnesses, systems, strict=True) if one.holds and one.decay_rate]
    assert built
    for witness, system in built:
        with pytest.raises(Refuted, match=cause):
            shown(replace(witness, decay_rate=forge(witness.decay_rate)), system)


def test_only_an_error_that_ends_needs_no_rate():
    assert shown(*copy_of([[1, 1], [-1, -1]], discrete=True, rate=None)).decay_rate is None
    with pytest.raises(Refuted, match="missing"):
        shown(*copy_of([[1e-20]], discrete=True, rate=None))


def test_an_observer_without_a_state_has_no_rate():
    system = System.from_matrices([[1]], C=[[1]], F=[[1]])
    witness = solve(system, "observer").witness
    assert witness.estimator.order == 0
    with pytest.raises(Refuted, match="no decay rate"):
        shown(replace(witness, decay_rate=1.0), system)


@pytest.mark.parametrize("discrete", [False, True])
def test_the_rate_of_a_rounded_multiple_pole_is_right(discrete):
    """Releases state this rate. The true pole is −1 or, in discrete time, 0."""
    companion = np.eye(6, k=-1)
    companion[0] = -np.poly([-1] * 6)[1:]
    A = companion + np.eye(6) if discrete else companion
    poles = np.linalg.eigvals(A)
    rate = -math.log(abs(poles).max()) if discrete else -float(poles.real.max())
    assert shown(*copy_of(A, discrete, rate)).decay_rate == rate
