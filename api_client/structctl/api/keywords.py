"""The keywords of ``analyze`` and ``Client.submit``, typed so that an editor completes them."""

from typing import Literal, SupportsFloat, SupportsIndex, TypeAlias, TypedDict

import numpy as np

Flag: TypeAlias = bool | np.bool_


class AnalysisOptions(TypedDict, total=False):
    """Each is the command line's option of the same name. docs/analyses.md says which analyses take it."""

    cycle_cover: Flag
    core: Flag
    method: Literal["auto", "closed-form", "algorithm1", "algorithm2", "algorithm3"] | str
    steer: Literal["targets", "outputs"] | str | None
    budget: SupportsFloat
    max_cost: SupportsFloat | None
    steps: SupportsIndex | None
    from_scratch: Flag
    from_given: Flag
    alternatives: Flag
    survive: SupportsIndex
    contributions: Flag
    curve: Flag
    on_weights: Flag
    horizon: SupportsFloat | None
    max_energy: SupportsFloat | None
    rate: SupportsFloat | None
    poles: Flag
    process_noise: SupportsFloat | None
    input_noise: SupportsFloat | None
    sensor_noise: SupportsFloat | None
    max_error: SupportsFloat | None
    by_input: Flag


class SubmitOptions(AnalysisOptions, total=False):
    """A submit also takes the switches that add analyses."""

    dedicated: Flag
    roles: Flag
