"""The criterion of actuators that steer every output with at most some energy."""

import math
from typing import Any

from structctl_schema.analyses.criteria.targets import require_size_for_ranks
from structctl_schema.model.plant import energy_refusal, steered_plant
from structctl_schema.model.question import Criterion, Limit, Question
from structctl_schema.witnesses.enclosures.spectrum import Spectrum
from structctl_schema.witnesses.placements.energy_limit import EnergyLimitWitness


class WithinEnergy(Criterion):
    name = "energy"
    devices = ("actuator",)
    witnesses = (EnergyLimitWitness,)
    limit = Limit(
        "max_energy",
        "E",
        "Dedicated actuators may need at most this energy.",
        refuses=("max_cost", "steps", "curve"),
    )
    fields = ("energy", "energy_bound", "energy_missing", "energy_certainty", "least_energy")

    def require_usable(self, question: Question) -> None:
        """An overflow shows only once a Gramian is computed, so the job reports that."""
        budget = question.options.budget
        if (plant := steered_plant(question.structure, budget)) is None:
            raise energy_refusal("too large", budget)
        if question.options.energy_horizon() is None and Spectrum(plant.A, plant.network, budget).decays() is False:
            raise energy_refusal("unstable", budget)
        require_size_for_ranks(question)

    def merit(self, verdict: Any) -> float:
        return -math.inf if verdict.energy is None else -float(verdict.energy)
