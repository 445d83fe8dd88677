"""One file per question. Each takes a ``Network`` and its options, and returns an ``Answer``."""

from collections.abc import Callable
from typing import Any

from structctl_schema.answer import Answer
from structctl_worker.analyses.actuators import actuators
from structctl_worker.analyses.dedicated import dedicated_actuators, dedicated_sensors
from structctl_worker.analyses.diagonalizability import diagonalizability
from structctl_worker.analyses.network import Network
from structctl_worker.analyses.roles import roles
from structctl_worker.analyses.sensors import sensors
from structctl_worker.analyses.sfo import sfo
from structctl_worker.analyses.soc import soc

__all__ = ["SOLVERS", "Network"]

SOLVERS: dict[str, Callable[[Network, Any], Answer]] = {
    "diagonalizability": diagonalizability,
    "sfo": sfo,
    "soc": soc,
    "sensors": sensors,
    "actuators": actuators,
    "dedicated_sensors": dedicated_sensors,
    "dedicated_actuators": dedicated_actuators,
    "roles": roles,
}
