"""Structural analysis of networked control systems.

The names in ``__all__`` are the public API. Each loads on first use, so that importing stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from structctl_schema import __version__
from structctl_schema.errors import InputError, StructctlError, UnavailableError, UsageError

if TYPE_CHECKING:
    from structctl.api.analysis import analyze
    from structctl.api.batch import Batch
    from structctl.api.client import Client
    from structctl.api.result import Result
    from structctl.readers import read
    from structctl_schema.database.progress import Progress
    from structctl_schema.system.system import System
    from structctl_schema.witnesses.base import Refuted, Unchecked

__all__ = [
    "Batch",
    "Client",
    "InputError",
    "Progress",
    "Refuted",
    "Result",
    "StructctlError",
    "System",
    "UnavailableError",
    "Unchecked",
    "UsageError",
    "__version__",
    "analyze",
    "read",
]

_HOMES = {
    "Batch": "structctl.api.batch",
    "Client": "structctl.api.client",
    "Progress": "structctl_schema.database.progress",
    "Refuted": "structctl_schema.witnesses.base",
    "Result": "structctl.api.result",
    "System": "structctl_schema.system.system",
    "Unchecked": "structctl_schema.witnesses.base",
    "analyze": "structctl.api.analysis",
    "read": "structctl.readers",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'structctl' has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
