"""An observer of the targets, or the mode that is in the way of one."""

import math
from contextlib import suppress

import numpy as np

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.devices import named_sets
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.plant import EQUATION_TOLERANCE, POLE_GAP, Plant, observed_plant, required_rate
from structctl_schema.questions.options import ObserverOptions
from structctl_schema.system.structure import Array, Mask, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.observers.observer import Estimator, Modes, ObserverVerdict, ObserverWitness
from structctl_worker.budget import Budget
from structctl_worker.graph.csr import where
from structctl_worker.linalg.exact.rank_test import rank_test_once
from structctl_worker.linalg.floating.darouach import Design
from structctl_worker.linalg.floating.modes import hidden_modes, leading, poles_of, unit_rows
from structctl_worker.structural.network import Network

_VISIBLE = math.sqrt(EQUATION_TOLERANCE * POLE_GAP)
"""Of a mode of length 1: the share from which a state has a part in it. It lies amid what a checker allows."""


def _packed(matrix: Floats) -> bytes:
    return np.ascontiguousarray(matrix, "<f8").tobytes()


def _unobservable(structure: Structure) -> Mask:
    """The rows of F that are not observable in exact arithmetic. No hidden mode can be in the way of any other."""
    system = ExactSystem(structure, "sensor")
    found = rank_test_once(system, system.trial(0), system.devices(), Budget(math.inf))
    return ~np.isin(np.arange(system.p), system.live[found.served])


def _seeing(plant: Plant, vectors: Floats) -> Mask:
    return np.asarray(
        np.linalg.norm(plant.wanted @ vectors, axis=1) > EQUATION_TOLERANCE * np.linalg.norm(plant.wanted, axis=1)
    )


def _in_the_way(plant: Plant, rate: float, doubtful: Mask) -> tuple[Floats, Floats, int] | None:
    """The slow modes that y does not see, from the slowest one on that a target sees, in Schur form."""
    from scipy.linalg import schur

    vectors = hidden_modes(plant.A, unit_rows(plant.C), plant.size, lambda poles: plant.decay_rates(poles) < rate)
    while np.any(_seeing(plant, vectors) & doubtful):
        triangle, turn = schur(vectors.T @ plant.A @ vectors)
        rates = plant.decay_rates(poles_of(triangle))
        slowest = rates <= rates.min() + plant.rate_of(POLE_GAP)
        ordered, basis, count = leading(triangle, turn, slowest)
        if np.any(_seeing(plant, vectors @ basis[:, :count]) & doubtful):
            return vectors @ basis, ordered, count
        _, basis, count = leading(triangle, turn, ~slowest)
        vectors = vectors @ basis[:, :count]
    return None


def observer(network: Network, options: ObserverOptions) -> Answer:
    structure, plant = network.structure, observed_plant(network.structure)
    rate, blocked, modes = required_rate(plant, options.rate), np.zeros(len(plant.wanted), bool), None
    hidden: Array = plant.states[:0]
    with suppress(np.linalg.LinAlgError):
        if (doubtful := _unobservable(structure)).any() and (found := _in_the_way(plant, rate, doubtful)):
            vectors, triangle, count = found
            modes = Modes(len(triangle), count, _packed(vectors * plant.scale[:, None]), _packed(triangle))
            blocked, poles = _seeing(plant, vectors) & doubtful, poles_of(triangle)
            hidden = plant.states[np.linalg.norm(vectors[:, :count], axis=1) > _VISIBLE]
    served, estimator = np.zeros_like(blocked), Estimator(0, b"", b"", b"", b"", b"")
    if built := Design(plant, plant.wanted[~blocked], rate).observer():
        served, estimator = ~blocked, Estimator(len(built.N), *map(_packed, built._replace(T=built.T / plant.scale)))
    poles = poles if modes else poles_of(built.N) if built else np.zeros(0)
    holds = bool(served.all()) or (False if modes else None)
    slowest = plant.decay_rates(poles).min(initial=math.inf)
    verdict = ObserverVerdict(
        holds=holds,
        certainty="numerical" if (served ^ blocked).all() else "bounded",
        reached=int(np.count_nonzero(served)),
        wanted=len(served),
        sets=named_sets(structure, "sensor", served) | {"hidden": hidden.tolist()},
        dimension=estimator.order if holds else None,
        decay_rate=float(slowest) if slowest < math.inf else None,
    )
    return Answer(
        verdict, "darouach", ObserverWitness(where(served), estimator, where(blocked), modes, hidden.astype(np.int32))
    )
