"""How each analysis is told, drawn, tabulated and summed up. Nothing else in this package names one."""

from structctl.presentation.analyses import (
    dedicated,
    diagonalizability,
    observer,
    placement,
    roles,
    sfo,
    soc,
    subspaces,
    transitions,
)
from structctl.presentation.presenter import Presenter

PRESENTERS: dict[str, Presenter] = {
    "diagonalizability": diagonalizability.PRESENTER,
    "sfo": sfo.PRESENTER,
    "soc": soc.PRESENTER,
    "sensors": placement.presenter("sensor"),
    "actuators": placement.presenter("actuator"),
    "dedicated_sensors": dedicated.presenter("sensor"),
    "dedicated_actuators": dedicated.presenter("actuator"),
    "roles": roles.PRESENTER,
    "observability": subspaces.presenter("sensor"),
    "controllability": subspaces.presenter("actuator"),
    "observer": observer.PRESENTER,
    "transitions": transitions.PRESENTER,
}
