"""How each analysis is told, drawn, tabulated and summed up. Nothing else in this package names one."""

from structctl.report.analyses import dedicated, diagonalizability, placement, roles, sfo, soc
from structctl.report.analyses.telling import Telling

TELLINGS: dict[str, Telling] = {
    "diagonalizability": diagonalizability.TELLING,
    "sfo": sfo.TELLING,
    "soc": soc.TELLING,
    "sensors": placement.telling("sensor"),
    "actuators": placement.telling("actuator"),
    "dedicated_sensors": dedicated.telling("sensor"),
    "dedicated_actuators": dedicated.telling("actuator"),
    "roles": roles.TELLING,
}
