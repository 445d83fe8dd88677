"""Is there an observer of the targets, and which? The exact hidden poles decide, and only the design is rounded."""

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.devices import named_sets
from structctl_schema.model.plant import observed_plant
from structctl_schema.model.poles import TooManyPoles
from structctl_schema.model.stated_errors import observer_fields
from structctl_schema.questions.options import ObserverOptions
from structctl_schema.system.structure import Mask, Structure
from structctl_schema.witnesses.observers.kalman import KalmanWitness
from structctl_schema.witnesses.observers.observer import ObserverVerdict, ObserverWitness
from structctl_worker.estimation.detectability import blocked_targets
from structctl_worker.estimation.filters import FilterBuilder
from structctl_worker.estimation.kalman import Kalman, references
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


def _under_noise(
    structure: Structure, found: ObserverWitness, tester: Builder, options: ObserverOptions
) -> KalmanWitness:
    """Add the errors and, where an observer exists, the filter."""
    kalman = Kalman(structure, options.budget)
    best = kalman.errors(by_target=True)
    built = FilterBuilder(kalman, tester, options.rate or 0.0).build(best) if found.holds else None
    compared = references(structure, options.budget)
    if built is None:
        return KalmanWitness(found, best, None, compared)
    found.estimator = built.estimator
    found.decay_rate = built.decay_rate
    return KalmanWitness(found, best, built.errors, compared, built.certainty)


def observer(network: Network, options: ObserverOptions) -> Answer:
    structure = options.posed(network.structure)
    rate = options.rate or 0.0
    plant = observed_plant(structure)
    spectrum = Spectrum(plant.A, plant.network, options.budget)
    served = np.ones(len(plant.wanted), bool)
    hidden = []
    witness = ObserverWitness(True)
    try:
        if blocked := blocked_targets(plant, spectrum, rate, options.budget):
            served = ~blocked.targets
            hidden = plant.states[blocked.states].tolist()
            pole = blocked.pole
            witness = ObserverWitness(False, None, pole.rate, (pole.value.real, pole.value.imag))
    except TooManyPoles:
        served = ~served
        witness = ObserverWitness(None)
    builder = Builder(plant, spectrum, rate)
    if options.noisy(structure):
        with_noise = _under_noise(structure, witness, builder, options)
        verdict = _verdict(structure, witness, served, hidden)
        verdict = replace(verdict, **observer_fields(structure, with_noise, bool(rate)))
        return Answer(verdict, "kalman" if witness.estimator else "hidden poles", with_noise)
    if witness.holds:
        witness.estimator, witness.decay_rate = builder.build()
    verdict = _verdict(structure, witness, served, hidden)
    return Answer(verdict, "darouach" if witness.estimator else "hidden poles", witness)
