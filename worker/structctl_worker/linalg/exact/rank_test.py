"""What one set of devices spans and serves."""

import numpy as np

from structctl_schema.model.devices import nonzero_rows
from structctl_schema.model.exact import Devices, ExactSystem, RankTest, Trial
from structctl_schema.model.member_ranks import MemberSystems, RankSystem
from structctl_schema.model.sequences import SequenceTest
from structctl_schema.system.structure import Array, Mask, dense_rows
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.field import Field
from structctl_worker.linalg.exact.recurrence import CompiledRecurrence
from structctl_worker.linalg.exact.small_prime import pivot_rows


def _by_sequence(system: ExactSystem, trial: Trial, budget: Budget) -> RankTest:
    def eliminate(part: ExactSystem, within: Trial) -> RankTest:
        return rank_test_once(part, within, Devices(part.states[:0], part.every_given), budget)

    def independent(rows: Array, prime: int) -> Mask:
        return Field(prime, budget).span(rows).independent

    budget.spend(3 * system.n * (len(trial.arcs) + system.n * len(system.every_given)))
    return SequenceTest(CompiledRecurrence, eliminate, independent, pivot_rows)(system, trial)


def rank_test_once(system: ExactSystem, trial: Trial, devices: Devices, budget: Budget) -> RankTest:
    if system.by_sequence:
        return _by_sequence(system, trial, budget)
    n, field = system.n, Field(trial.prime, budget)
    wanted, dedicated = dense_rows(system.wanted, trial.wanted, n), np.zeros((len(devices.states), n), np.int64)
    dedicated[np.arange(len(dedicated)), devices.states] = 1
    generators = [dedicated, system.given_rows(trial, devices.given)]
    if devices.free and system.sensing:
        mixed = wanted[devices.among]
        generators.append(field.product(trial.noise(0, devices.free, len(mixed)), mixed))
    elif devices.free:
        generators.append(trial.noise(0, devices.free, n))
    basis = field.span(np.concatenate(generators), n if system.steps is None else system.steps, system.arcs, trial.arcs)
    images = field.unit_images(basis)
    if system.sensing:
        served = ~nonzero_rows(field.product(wanted, images))
    else:  # the columns of the images span all that vanishes on the subspace
        served = field.span(np.concatenate([images.T, wanted])).independent[images.shape[1] :]
    return RankTest(len(basis.rows), served, nonzero_rows(images))


def rank_test(system: RankSystem, devices: Devices, trials: int, budget: Budget) -> RankTest:
    if isinstance(system, MemberSystems):
        return system.joined(devices, trials, lambda part, own: rank_test(part, own, trials, budget))
    return system.combined([rank_test_once(system, system.trial(number), devices, budget) for number in range(trials)])
