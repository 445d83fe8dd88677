"""One file for each question, and nothing else. A solver takes a ``Network`` and options, and returns an ``Answer``."""

from collections.abc import Callable
from typing import Any

from structctl_schema.analyses.answer import Answer
from structctl_schema.questions.options import DedicatedOptions, Options
from structctl_worker.analyses.actuators import actuators
from structctl_worker.analyses.dedicated import dedicated
from structctl_worker.analyses.diagonalizability import diagonalizability
from structctl_worker.analyses.observer import observer
from structctl_worker.analyses.roles import roles
from structctl_worker.analyses.sensors import sensors
from structctl_worker.analyses.sfo import sfo
from structctl_worker.analyses.soc import soc
from structctl_worker.analyses.subspaces import controllability, observability, transitions
from structctl_worker.analyses.worth import explained
from structctl_worker.structural.network import Network

__all__ = ["SOLVERS", "Network", "libraries"]

SOLVERS: dict[str, Callable[[Network, Any], Answer]] = {
    "diagonalizability": diagonalizability,
    "sfo": explained(sfo),
    "soc": explained(soc),
    "sensors": sensors,
    "actuators": actuators,
    "dedicated_sensors": dedicated,
    "dedicated_actuators": dedicated,
    "roles": roles,
    "observability": explained(observability),
    "controllability": explained(controllability),
    "observer": observer,
    "transitions": transitions,
}


def libraries(options: Options, checking: bool) -> tuple[str, ...]:
    """Those that a job may import on its way. Most jobs need none, and start sooner for it."""
    needed: list[str] = []
    placing = isinstance(options, DedicatedOptions)
    ranking = options.uses_weights() or (isinstance(options, DedicatedOptions) and options.survive > 0)
    if placing or ranking or checking:
        needed += ["scipy.sparse.csgraph", "scipy.linalg"]
    if placing:
        needed.append("highspy")
    if ranking:
        needed.append("flint")
    return tuple(needed)
