"""What an analysis declares so that people can read it."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from structctl.api.result import Result, options_of
from structctl_schema.errors import counted, some
from structctl_schema.structure import Structure
from structctl_schema.system import System, structure_of


class Figures(NamedTuple):
    """The few columns of a job that tables of many systems need."""

    system_id: int
    name: str
    file: str | None
    tags: str | None
    states: int
    edges: int | None
    analysis: str
    status: str
    holds: bool | None
    placed: int | None
    lower_bound: int | None
    certainty: str | None
    cost: float | None
    cost_bound: float | None
    reached: int | None
    wanted: int | None
    counts: str | None
    links: int | None


class Outcome(NamedTuple):
    """What a sweep averages."""

    name: str
    value: Callable[[Figures], float | str]
    """A text says why this instance has none."""
    share: bool = False
    """Whether it is 0 or 1."""


@dataclass(frozen=True)
class Context:
    """A system, all its results that are being told, and how much to say."""

    system: System
    results: Sequence[Result]
    most: int | None = 10
    """Items in a list."""
    solving: bool = True
    """Whether a small further problem may be solved on the spot."""

    def some(self, items: Sequence[Any]) -> str:
        return some(items, self.most)

    def posed(self, result: Result) -> Structure:
        structure: Structure = options_of(result).posed(structure_of(self.system))
        return structure

    def steered(self, result: Result) -> str:
        """Such as "112 targets"."""
        structure = self.posed(result)
        noun = "output" if structure.outputs is not None else "state" if structure.targets is None else "target"
        return counted(len(structure.steered_outputs()[0]) - 1, noun)

    def steering_choice(self, result: Result) -> Iterator[str]:
        given = structure_of(self.system)
        if given.outputs is not None and given.targets is not None:
            own, other = ("targets", "outputs") if self.posed(result).outputs is None else ("outputs", "targets")
            yield f"This is about the {own}, not the {other}: for those, use --steer {other}."

    def repeated_with(self, result: Result, option: str) -> str:
        command = f"`structctl run {shlex.quote(result.file) if result.file else 'FILE'} {option}`"
        return f"{command} with the same options" if result.batch else f"`analyze(system, {option})`"


@dataclass
class Marks:
    """What a picture of a result points out. States go by their positions."""

    title: str
    edges: dict[tuple[int, int], str] = field(default_factory=dict)
    """Each is on a ``cycle``, on a ``stem``, ``matched``, or a ``critical edge``."""
    trouble: dict[int, str] = field(default_factory=dict)
    devices: list[list[int]] = field(default_factory=list)
    given: list[list[int]] = field(default_factory=list)
    """Devices that were there before."""
    device: str = "sensor"
    targets: list[int] = field(default_factory=list)
    wanted: str = "target"
    """What those are called."""
    roles: dict[int, str] = field(default_factory=dict)
    first: list[int] = field(default_factory=list)
    """States to draw where nothing else calls for any."""


@dataclass(frozen=True)
class Presenter:
    words: Callable[[Result, Context], Iterator[str]]
    marks: Callable[[Result, Context], Marks]
    column: str
    brief: Callable[[Figures], Any]
    """The answer in one cell of that column."""
    outcomes: tuple[Outcome, ...]
    state_columns: tuple[str, ...] = ()
    state_values: Callable[[Result], Sequence[list[Any]]] = lambda _: ()
    has_links: bool = False
    """Whether its links can outnumber its devices, and so need a column of their own."""


def flags(states: Iterable[int], count: int) -> list[Any]:
    values = [False] * count
    for state in states:
        values[state] = True
    return values


def yes_or_no(figures: Figures | Result) -> str:
    if figures.holds is None:
        return "undecided"
    return ("yes" if figures.holds else "no") + f" ({figures.certainty})" * (figures.certainty != "proved")


def share_that_holds(name: str) -> Outcome:
    return Outcome(name, lambda figures: "undecided" if figures.holds is None else float(figures.holds), share=True)
