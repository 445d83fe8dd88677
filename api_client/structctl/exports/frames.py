"""Results as pandas DataFrames."""

from collections.abc import Iterable
from itertools import chain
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


def _pairs(result: ResultData) -> list[tuple[Any, ...]]:
    """List the start, goal, energy and parts of each transition. Any other result has one row without them."""
    if not result.transition_energies:
        return [(None, None, result.energy, None)]
    parts = result.input_energies
    return [
        (start, goal, energy, parts and parts[start][goal])
        for start, row in result.transition_energies.items()
        for goal, energy in row.items()
    ]


def _with_a_row_for_each_pair(frame: Any, results: list[ResultData]) -> Any:
    pairs = list(map(_pairs, results))
    frame = frame.loc[frame.index.repeat(list(map(len, pairs)))].reset_index(drop=True)
    values = zip(*chain.from_iterable(pairs), strict=True)
    for name, column in zip(("start", "goal", "energy", "by_input"), values, strict=True):
        frame[name] = pandas().Series(column, dtype=object)
    return frame


def result_frame(results: Iterable[ResultData]) -> Any:
    """Return a row for each result, and for ``transitions`` one for each pair of setpoints."""
    results = list(results)
    columns = list(dict.fromkeys([*_RELEASED_ORDER, *Fields.__annotations__, "options"]))
    frame = pandas().DataFrame([[getattr(result, name) for name in columns] for result in results], columns=columns)
    if (counts := frame["role_counts"].dropna()).size:
        frame = frame.join(pandas().DataFrame(list(counts), counts.index).reindex(frame.index).astype("Int64"))
        later = columns[columns.index("decay_rate") + 1 :]  # these came after the columns of the counts
        frame = frame[[*frame.columns.drop(later), *later]]
    if any(result.analysis == "transitions" for result in results):
        frame = _with_a_row_for_each_pair(frame, results)
    return frame.astype({name: _NULLABLE[kind] for name, kind in _KINDS.items() if kind in _NULLABLE})
