"""The names of the outputs or inputs of a system, once a placement has been added to them."""

from collections import Counter
from collections.abc import Iterator

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.devices import given_devices
from structctl_schema.questions.options import DedicatedOptions
from structctl_schema.system.catalogs import candidate_labels
from structctl_schema.system.labels import Label, Labels
from structctl_schema.system.structure import Ints, Structure


def _channel_names(table: CandidateTable, labels: Labels, placed: Ints) -> Iterator[Label]:
    """A channel goes by its device's name, or as ``probe:1`` where the device has several."""
    channels = Counter(table.owners(placed).tolist())
    for at, number in enumerate(placed.tolist()):
        if channels[at] == 1:
            yield labels[number]
        else:
            yield from (f"{labels[number]}:{channel + 1}" for channel in range(channels[at]))


def _distinct(names: list[Label]) -> list[Label]:
    """Call the second of a name ``probe#2``, and so on."""
    taken: dict[str, Label] = {}
    for name in names:
        free = name
        copy = 1
        while str(free) in taken:
            copy += 1
            free = f"{name}#{copy}"
        taken[str(free)] = free
    return list(taken.values())


def names_with_placement(structure: Structure, states: Labels, options: DedicatedOptions, placed: Ints) -> list[Label]:
    """Name the given devices that are kept, and then each channel of the placed ones."""
    posed = options.posed(structure)
    kept = given_devices(posed, options.device).height
    given = structure.names.outputs if options.device == "sensor" else structure.names.inputs
    added = _channel_names(CandidateTable(posed, options.device), candidate_labels(structure, states), placed)
    return _distinct([*(given or range(kept))[:kept], *added])
