"""A row for each state, with everything that is known about it."""

from collections.abc import Collection, Sequence
from typing import Any

from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.presenter import flags
from structctl.results.data import ResultData
from structctl_schema.system.system import System, structure_of

_GIVEN = (
    "target",
    "given_input",
    "given_output",
    "sensor_candidate",
    "sensor_cost",
    "actuator_candidate",
    "actuator_cost",
    "preferred",
)


def state_columns(analyses: Collection[str]) -> list[str]:
    return [
        *_GIVEN,
        *(column for name, presenter in PRESENTERS.items() if name in analyses for column in presenter.state_columns),
    ]


def state_table(system: System, results: Sequence[ResultData]) -> dict[str, list[Any]]:
    """By column. Without a list of targets, every state is one."""
    structure = structure_of(system)
    n, devices = structure.states, (structure.inputs, structure.outputs)
    columns = [flags(structure.functional_states().tolist(), n)]
    columns += [flags(rows[1].tolist() if rows else (), n) for rows in devices]
    for device, given in (("sensor", structure.sensor_candidates), ("actuator", structure.actuator_candidates)):
        if given is None and structure.excluded is None:
            columns += [[True] * n, [1.0] * n]
        else:
            costs = dict(zip(*(part.tolist() for part in structure.candidates(device)), strict=True))
            columns += [flags(costs, n), list(map(costs.get, range(n)))]
    columns.append(flags(() if structure.preferred is None else structure.preferred.tolist(), n))
    table = dict(zip(_GIVEN, columns, strict=True))
    for result in results:
        if result.status == "done":
            presenter = PRESENTERS[result.analysis]
            table |= zip(presenter.state_columns, presenter.state_values(result), strict=True)
    return table
