"""Further answers that help to explain a system's results. Whoever wants them in the words computes them."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from structctl.results.data import ResultData
from structctl_schema.model.stated_errors import ErrorState


class CandidateError(NamedTuple):
    """The RMS error with the given sensors and one candidate. It is None where it is unbounded or not known."""

    candidate: int
    error: float | None
    certainty: ErrorState | None


class Related(NamedTuple):
    """Each goes by the analysis that it explains."""

    augmentations: Mapping[str, ResultData]
    """The placement that mends a no."""
    structural: Mapping[str, ResultData]
    """The same question for almost all weights."""
    poles: Mapping[str, ResultData] = MappingProxyType({})
    """The answer on weights with its hidden poles."""
    errors_alone: Mapping[str, Sequence[CandidateError]] = MappingProxyType({})
    """For a placement under noise, the error that each candidate would leave."""


NOTHING_RELATED = Related({}, {})
