"""Results as pandas DataFrames."""

from collections.abc import Iterable
from typing import Any

from structctl.results.data import COLUMNS, ResultData
from structctl.results.fields import Fields
from structctl_schema.analyses.fields import ATTRIBUTES
from structctl_schema.errors import StructctlError

_RELEASED_ORDER = (
    *COLUMNS[:14],
    *("generic_rank", "cycle_cover", "observable_dimension", "observable", "unobservable_targets"),
    *("controllable_dimension", "reachable_outputs", "dimension_certainty", "error_bound"),
    *COLUMNS[14:22],
    *("served", "unserved", "always", "sometimes", "undecided", "role_counts"),
)
"""Scripts may go by position, so any further field comes after these."""
_KINDS = ATTRIBUTES | {"states": int, "edges": int, "seconds": float, "system_id": int, "verified": bool}
_NULLABLE: dict[type, str] = {int: "Int64", bool: "boolean", float: "Float64"}


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise StructctlError("DataFrames need pandas: install structctl with its pandas extra") from None
    return pandas


def result_frame(results: Iterable[ResultData]) -> Any:
    columns = list(dict.fromkeys([*_RELEASED_ORDER, *Fields.__annotations__, "options"]))
    frame = pandas().DataFrame([[getattr(result, name) for name in columns] for result in results], columns=columns)
    if (counts := frame["role_counts"].dropna()).size:
        frame = frame.join(pandas().DataFrame(list(counts), counts.index).reindex(frame.index).astype("Int64"))
        later = columns[columns.index("decay_rate") + 1 :]  # these came after the columns of the counts
        frame = frame[[*frame.columns.drop(later), *later]]
    return frame.astype({name: _NULLABLE[kind] for name, kind in _KINDS.items() if kind in _NULLABLE})
