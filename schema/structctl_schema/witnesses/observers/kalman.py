"""The witness of an observer under noise: its matrices, their errors, and that no filter has smaller ones."""

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.filtering import variances_of
from structctl_schema.model.noise import ERROR_TOLERANCE, NO_ERROR, NoisyPlant, total_error
from structctl_schema.model.stated_errors import observer_fields
from structctl_schema.questions.options import ObserverOptions
from structctl_schema.questions.verdict import ErrorCertainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Structure
from structctl_schema.witnesses.base import Placement, Shown, Unchecked, Witness, require
from structctl_schema.witnesses.observers.errors import (
    BestFilter,
    ErrorProver,
    References,
    agrees,
    checking_budget,
    require_one_revision,
)
from structctl_schema.witnesses.observers.observer import Estimator, ObserverVerdict, ObserverWitness


class KalmanWitness(Witness, tag="kalman"):
    observer: ObserverWitness
    best: BestFilter | None
    """Only revision 0004 left it out."""
    errors: list[float | None] | None
    """The errors of the observer's own matrices, if it was built."""
    references: References
    certainty: ErrorCertainty | None = None
    """That of ``errors``. It is None in revision 0004."""

    def layers(self) -> list[Witness]:
        return [self, self.observer]

    def _require_own_errors(self, estimator: Estimator, noisy: NoisyPlant, budget: float) -> None:
        """Enclose the errors of just these matrices."""
        plant = noisy.plant
        stated = self.errors or []
        require(len(stated) == len(plant.wanted) and None not in stated, "each target needs an error")
        require((self.certainty is None) == (self.best is None or self.best.certainty is None), "a part is missing")
        matrices = estimator.matrices(plant, len(plant.wanted))
        require(plant.discrete or not matrices.E.any(), "white noise would pass straight into the estimate")
        for variances in variances_of(matrices, noisy, checking_budget(budget, self.certainty)):
            if (right := agrees(np.array(stated, float), variances, self.certainty)) is not None:
                return require(right, "an error is not that of the observer")
        raise Unchecked("no precision within the budget encloses the observer's errors tightly enough")

    def _require_kalman_filter(self, structure: Structure, budget: float) -> None:
        require(self.best is not None and self.best.certainty != "unknown", "the Kalman filter's error is missing")
        assert self.best
        ErrorProver(structure, self.best, budget).require_total()
        least = total_error(self.best.errors)
        own = total_error(self.errors or []) or 0
        optimal = least is not None and own <= least * (1 + ERROR_TOLERANCE) + NO_ERROR
        require(optimal, "the observer is not the Kalman filter")

    def proves(self, structure: Structure, placement: Placement, options: ObserverOptions) -> ObserverVerdict:
        verdict = self.observer.proves(structure, placement, options)
        estimator = self.observer.estimator
        require((self.errors is None) == (estimator is None), "a filter and its errors go together")
        require_one_revision(self.best, self.references.none, self.references.every)
        if estimator:
            self._require_own_errors(estimator, NoisyPlant(structure), options.budget)
            if not options.rate:
                self._require_kalman_filter(structure, options.budget)
        else:
            ErrorProver(structure, self.best, options.budget).require_each()
        self.references.check(structure, options.budget)
        return replace(verdict, **observer_fields(structure, self, bool(options.rate)))

    def show(self, labels: Labels) -> Shown:
        return self.observer.show(labels) | {"errors": self.errors}
