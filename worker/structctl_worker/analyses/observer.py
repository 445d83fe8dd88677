"""Is there an observer of the targets, and which? The exact hidden poles decide, and only the design is rounded."""

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.devices import named_sets
from structctl_schema.model.noise import error_fields, require_usable_noise, total_error
from structctl_schema.model.plant import observed_plant
from structctl_schema.model.poles import TooManyPoles
from structctl_schema.model.tracking import Matrices
from structctl_schema.questions.options import ObserverOptions
from structctl_schema.system.structure import Mask, Structure
from structctl_schema.witnesses.observers.kalman import KalmanWitness
from structctl_schema.witnesses.observers.observer import ObserverVerdict, ObserverWitness
from structctl_worker.estimation.detectability import blocked_targets
from structctl_worker.estimation.kalman import Kalman, best_filter, reference_fields, references
from structctl_worker.estimation.observers import Builder
from structctl_worker.linalg.enclosures.spectrum import Spectrum
from structctl_worker.structural.network import Network


def _verdict(structure: Structure, witness: ObserverWitness, served: Mask, hidden: list[int]) -> ObserverVerdict:
    return ObserverVerdict(
        holds=witness.holds,
        certainty="numerical" if witness.estimator else "bounded" if witness.holds is None else "probable",
        reached=int(np.count_nonzero(served)),
        wanted=len(served),
        sets=named_sets(structure, "sensor", served) | {"hidden": hidden},
        dimension=witness.estimator.order if witness.estimator else None,
        decay_rate=witness.decay_rate,
    )


def _kalman(structure: Structure, builder: Builder, witness: KalmanWitness, rate: float) -> None:
    """Fill in the first filter that passes the test of its matrices."""
    for natural in (False, True):
        kalman = Kalman(structure, natural)
        witness.best, (sensors, states), targets = (
            kalman.best() or witness.best,
            kalman.plant.C.shape,
            len(kalman.plant.wanted),
        )
        filters = kalman.filters(rate)
        if not kalman.plant.wanted.any():
            shapes = (0, 0), (0, sensors), (targets, 0), (targets, sensors), (0, states)
            filters = [(Matrices(*map(np.zeros, shapes)), [0.0] * targets)]
        for matrices, errors in filters:
            witness.observer.estimator, witness.observer.decay_rate = builder.tested(matrices)
            if witness.observer.estimator:
                witness.errors = errors
                return


def observer(network: Network, options: ObserverOptions) -> Answer:
    require_usable_noise(network.structure, options)
    structure, rate = options.posed(network.structure), options.rate or 0.0
    plant, noisy = observed_plant(structure), options.noisy(structure)
    spectrum, served, hidden = Spectrum(plant.A, plant.network, options.budget), np.ones(len(plant.wanted), bool), []
    witness = ObserverWitness(True)
    try:
        if blocked := blocked_targets(plant, spectrum, rate, options.budget):
            pole, served, hidden = blocked.pole, ~blocked.targets, plant.states[blocked.states].tolist()
            witness = ObserverWitness(False, None, pole.rate, (pole.value.real, pole.value.imag))
    except TooManyPoles:
        witness, served = ObserverWitness(None), ~served
    if not noisy:
        if witness.holds:
            witness.estimator, witness.decay_rate = Builder(plant, spectrum, rate).build()
        return Answer(
            _verdict(structure, witness, served, hidden), "darouach" if witness.estimator else "hidden poles", witness
        )

    with_noise = KalmanWitness(witness, None if witness.holds else best_filter(structure), None, references(structure))
    if witness.holds:
        _kalman(structure, Builder(plant, spectrum, rate), with_noise, rate)
    verdict, errors = _verdict(structure, witness, served, hidden), with_noise.errors
    if errors is None and with_noise.best and total_error(with_noise.best.errors) is None:
        errors = with_noise.best.errors
    verdict = replace(
        verdict,
        **({} if errors is None else error_fields(structure, errors)),
        **reference_fields(with_noise.references),
    )
    return Answer(verdict, "kalman" if witness.estimator else "hidden poles", with_noise)
