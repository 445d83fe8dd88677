"""A study: a network model, a grid of its parameters, and replicates at each point."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec

from structctl.experiments.toml_file import TomlFile
from structctl.readers import read
from structctl.readers.options import ReadOptions
from structctl_schema.analyses.request import Request
from structctl_schema.database.intake import Item
from structctl_schema.errors import InputError, UsageError, brief, suggestion
from structctl_schema.system.edges import is_undirected
from structctl_schema.system.recipes import MODELS, Recipe
from structctl_schema.system.structure import Structure, digest
from structctl_schema.system.system import System, structure_of
from structctl_schema.system.weights import UNIT

ORIGINAL = "original"
_MOST_POINTS = 100_000
_FROM_THE_FILE = ("base", "states", "edges")
_OF_WEIGHTS = {"weights", "dynamics", "decay", "discrete"}


class _Form(msgspec.Struct):
    model: str
    parameters: dict[str, Any] = {}
    name: str | None = None
    seed: Annotated[int, msgspec.Meta(ge=0, le=2**53)] = 0
    replicates: Annotated[int, msgspec.Meta(ge=1)] = 1
    analyses: list[str] | None = None
    options: dict[str, Any] = {}
    network: dict[str, Any] | None = None
    original: bool | None = None


@dataclass(frozen=True)
class Study:
    name: str
    seed: int
    replicates: int
    points: list[Any]
    request: Request
    base: Item | None
    compared: bool
    """Whether the original is analysed too."""
    stored_base: Item | None = None
    """The network as the recipes name it, which holds its weights too if an analysis uses them."""

    def _item(self, point: Any, replicate: int) -> Item:
        """Its name, tags and seed depend on this point alone, so that a grid can grow."""
        hidden = _FROM_THE_FILE if self.base else ()
        given = {key: value for key, value in msgspec.to_builtins(point).items() if key not in hidden}
        model = given.pop("model")
        shown = [f"{key}={str(value).lower().removesuffix('.0')}" for key, value in sorted(given.items())]
        name = ",".join([self.base.name if self.base else model, *shown, f"replicate={replicate}"])
        values = {key: value for key, value in msgspec.structs.asdict(point).items() if value is not None}
        tags = {"model": model, "seed": self.seed, "replicate": replicate, **values}
        for key in hidden:
            del tags[key]
        item = Item.of_recipe(Recipe(point, self.seed, replicate), name, tags, self.request, self.base)
        if self.base and self.base.dynamics and item.dynamics:
            made = msgspec.json.decode(self.base.dynamics)
            made |= {key: values[key] for key in made.keys() & values.keys()}
            item = item._replace(dynamics=msgspec.json.encode(made).decode())
        return item

    def original(self) -> list[Item]:
        """The network that is rewired, to hold against its rewirings."""
        return [self.base._replace(tags={"model": ORIGINAL})] if self.base and self.compared else []

    def items(self) -> Iterator[Item]:
        """Replicate by replicate, so that a sweep cut short still covers its grid."""
        return (self._item(point, replicate) for replicate in range(self.replicates) for point in self.points)

    def jobs(self) -> int:
        originals = sum(len(item.analyses) for item in self.original())
        return originals + self.replicates * sum(len(self._item(point, 0).analyses) for point in self.points)


def systems_named_in(file: TomlFile, table: Mapping[str, Any], key: str) -> list[System]:
    """The systems of a table that has paths under ``key`` and reading options beside them."""
    options = dict(table)
    paths = options.pop(key, None)
    paths = [paths] if isinstance(paths, str) else paths
    if not (isinstance(paths, list) and all(isinstance(path, str) for path in paths)):
        raise file.error(f"{key} must name a file, a folder or a list of them", key)
    file.require_known(options, ReadOptions.__dataclass_fields__)
    options |= {name: str(file.path.parent / str(value)) for name, value in options.items() if name.endswith("_file")}
    try:
        return list(read([file.path.parent / path for path in paths], on_note=file.on_note, **options))
    except (UsageError, TypeError) as error:
        raise file.error(str(error), key) from None


def load_study(path: Path, on_note: Callable[[str], None] | None = None) -> Study:
    file = TomlFile(path, on_note)
    return study_in(file, file.table)


def _with_direction(file: TomlFile, parameters: dict[str, Any], structure: Structure) -> dict[str, Any]:
    """An undirected network gets undirected rewirings, unless the study says otherwise."""
    symmetric = is_undirected(structure)
    if not symmetric and parameters.get("undirected", False) is not False:
        raise file.error(
            "the network has edges that drive one way only, so it has no undirected rewirings", "undirected"
        )
    if parameters.get("undirected") is False:
        return {key: value for key, value in parameters.items() if key != "undirected"}
    if symmetric and "undirected" not in parameters:
        note = "the network is undirected, and so are its rewirings; else set undirected = false under [parameters]"
        (file.on_note or warnings.warn)(f"{file.path}: {note}")
        return parameters | {"undirected": True}
    return parameters


def study_in(file: TomlFile, table: Mapping[str, Any]) -> Study:
    form = file.convert(table, _Form)
    if form.model not in MODELS:
        hint = suggestion(form.model, MODELS) or f"; choose from {', '.join(MODELS)}"
        raise file.error(f"unknown model {brief(form.model)}{hint}", "model")
    try:
        request = Request.of(form.analyses, form.options)
    except UsageError as error:
        raise file.error(str(error), "options" if "option" in str(error) else "analyses") from None
    kind, base, stored, fixed = MODELS[form.model], None, None, {}
    if (form.model == "rewired") != (form.network is not None):
        raise file.error("the model rewired, and no other, takes a [network] table with a file", "model")
    if form.network is not None:
        systems = systems_named_in(file, form.network, "file")
        if len(systems) != 1:
            raise file.error(f"the file must hold one system, not {len(systems)}", "file")
        base = Item.of_system(systems[0], request)
        weighted = request.on_weights.intersection(base.analyses)
        structure = structure_of(systems[0])
        stored = base
        if weighted and structure.weights.packed() != UNIT.packed():
            body = structure.encode_whole()
            stored = base._replace(content=digest(body), body=body, weights=None)
        if weighted and form.original and form.parameters.keys() & _OF_WEIGHTS:
            raise file.error("the original keeps its own weights, so it cannot be compared with drawn ones", "original")
        fixed = dict(zip(_FROM_THE_FILE, (stored.content.hex(), base.states, base.edges), strict=True))
        form.parameters = _with_direction(file, form.parameters, structure)
    file.require_known(form.parameters, set(kind.__struct_fields__) - fixed.keys())
    axes = {key: values if isinstance(values, list) else [values] for key, values in form.parameters.items()}
    if not 0 < math.prod(map(len, axes.values())) <= _MOST_POINTS:
        raise file.error(f"the grid must have 1 to {_MOST_POINTS:,} points", "parameters")
    grid = (fixed | dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    points = {msgspec.json.encode(point): point for point in (file.convert(values, kind) for values in grid)}
    compared = form.original if form.original is not None else bool(base and "roles" in base.analyses)
    study = Study(
        form.name or file.path.stem, form.seed, form.replicates, [*points.values()], request, base, compared, stored
    )
    try:
        study.jobs()
    except InputError as error:  # its answers would be too large to store
        raise file.error(error.cause, "parameters") from None
    return study
