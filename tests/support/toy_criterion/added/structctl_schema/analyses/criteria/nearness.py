"""The criterion of sensors that are only a few edges from each target."""

from structctl_schema.witnesses.placements.nearness import NearnessWitness

from structctl_schema.model.question import Criterion, Limit


class Nearness(Criterion):
    name = "nearness"
    devices = ("sensor",)
    witnesses = (NearnessWitness,)
    limit = Limit(
        "max_hops",
        "H",
        "Each target must have a dedicated sensor within H edges.",
        refuses=("max_cost", "alternatives", "curve", "contributions"),
    )
    on_weights = False
    counts_targets = False
