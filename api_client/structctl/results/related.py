"""Further answers that help to explain a system's results. Whoever wants them in the words computes them."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from structctl.results.data import ResultData


class Related(NamedTuple):
    """Each goes by the analysis that it explains."""

    augmentations: Mapping[str, ResultData]
    """The placement that mends a no."""
    structural: Mapping[str, ResultData]
    """The same question for almost all weights."""
    poles: Mapping[str, ResultData] = MappingProxyType({})
    """The answer on weights with its hidden poles."""


NOTHING_RELATED = Related({}, {})
