"""What an analysis declares so that people can read it."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from structctl.results.data import ResultData, labels_for, options_of, verdict_of
from structctl.results.equipped import placed_numbers
from structctl.results.related import NOTHING_RELATED, Related
from structctl_schema.analyses.criteria import pose
from structctl_schema.errors import counted, some
from structctl_schema.model.question import Question
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Structure
from structctl_schema.system.system import System, structure_of


class Summary(Protocol):
    """A job as tables of many systems need it: these, every figure that is a number or a word, and ``counts``."""

    system_id: int
    name: str
    file: str | None
    tags: str | None
    states: int
    edges: int | None
    analysis: str
    status: str
    on_weights: bool

    def __getattr__(self, name: str) -> Any: ...


class Outcome(NamedTuple):
    """What a sweep averages."""

    name: str
    value: Callable[[Summary], float | str]
    """A text says why this instance has none."""
    share: bool = False
    """Whether it is 0 or 1."""
    optional: bool = False
    """Whether it is left unmentioned in a sweep in which no instance has it."""


def _not_a_bare_number(label: object, noun: str = "state") -> str:
    return f"{noun} {label}" if str(label).isdecimal() else str(label)


def times(name: object, copies: int) -> str:
    """Name a device with the number of its copies, if it has several."""
    return str(name) if copies == 1 else f"{name} (×{copies})"


@dataclass(frozen=True)
class Context:
    """A system, all its results that are being told, and how much to say."""

    system: System
    results: Sequence[ResultData]
    most: int | None = 10
    """Items in a list."""
    related: Related = NOTHING_RELATED

    def some(self, items: Sequence[Any]) -> str:
        return some(items, self.most)

    def states(self, labels: Sequence[Any]) -> str:
        """List states so that a number does not read as a count, as in "state 0" or "states 2, 5"."""
        numbered = len(labels) > 0 and all(re.fullmatch(r"\d+( \(×\d+\))?", str(label)) for label in labels)
        return f"state{'s' * (len(labels) > 1)} " * numbered + self.some(labels)

    def state(self, at: int) -> str:
        """Name one state where it stands alone, as in a table or a legend."""
        return _not_a_bare_number(self.system.states[at])

    def labels(self, result: ResultData) -> Labels:
        """Label the numbers in a verdict: the states, and for a placement its named candidates."""
        return labels_for(self.system, options_of(result))

    def names(self, result: ResultData, numbers: Sequence[int]) -> list[str]:
        """Name each of these candidates. An output or input that has no name goes by its number."""
        labels = self.labels(result)
        own = "output" if options_of(result).device == "sensor" else "input"
        by_number = options_of(result).from_given
        return [
            f"{own} {labels[at]}" if by_number and isinstance(labels[at], int) else str(labels[at]) for at in numbers
        ]

    def each_candidate(self, result: ResultData, numbers: Sequence[int]) -> list[str]:
        """Name candidates that each stand alone."""
        pairs = zip(self.names(result, numbers), numbers, strict=True)
        return [_not_a_bare_number(name, "state" if number < result.states else "device") for name, number in pairs]

    def candidates(self, result: ResultData, numbers: Sequence[int]) -> str:
        """List dedicated devices by their states or their names, each once and with the number of its copies."""
        copies = Counter(numbers)
        texts = list(map(times, self.names(result, list(copies)), copies.values()))
        return self.states(texts) if all(number < result.states for number in numbers) else self.some(texts)

    def where_to_place(self, result: ResultData) -> Iterator[str]:
        if not result.placed:
            return
        numbers = placed_numbers(verdict_of(result)).tolist()
        if all(number < result.states for number in numbers):
            yield f"Place {'it' if result.placed == 1 else 'them'} on {self.candidates(result, numbers)}."
        else:
            yield f"Choose {self.candidates(result, numbers)}."

    def posed(self, result: ResultData) -> Structure:
        structure: Structure = options_of(result).posed(structure_of(self.system))
        return structure

    def question(self, result: ResultData) -> Question:
        """Return what a dedicated placement answers."""
        return pose(structure_of(self.system), options_of(result))

    def steered(self, result: ResultData) -> str:
        """Such as "112 targets"."""
        structure = self.posed(result)
        noun = "output" if structure.outputs is not None else "state" if structure.targets is None else "target"
        return counted(result.wanted or len(structure.steered_outputs()[0]) - 1, noun)

    def steering_choice(self, result: ResultData) -> Iterator[str]:
        given = structure_of(self.system)
        if given.outputs is not None and given.targets is not None:
            steered, other = ("targets", "outputs") if self.posed(result).outputs is None else ("outputs", "targets")
            yield f"This is about the {steered}, not the {other}: for those, use --steer {other}."

    def repeated_with(self, result: ResultData, option: str) -> str:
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
    names: list[str] = field(default_factory=list)
    """Those of the ``devices``, if any of them is a named one."""
    given: list[list[int]] = field(default_factory=list)
    """Devices that were there before."""
    device: str = "sensor"
    targets: list[int] = field(default_factory=list)
    wanted: str = "target"
    """What those are called."""
    roles: dict[int, str] = field(default_factory=dict)
    first: list[int] = field(default_factory=list)
    """States to draw where nothing else calls for any."""
    first_are: str = "what is marked"

    def fills(self) -> dict[int, str]:
        """A target that is missed stays empty, so that it stands out in any light and in grey."""
        missed = {state for state, why in self.trouble.items() if why in ("not served", "unobservable")}
        return {state: self.wanted for state in self.targets if state not in missed} | self.roles


class Series(NamedTuple):
    label: str
    x: Any
    y: Any
    style: Literal["line", "dashed", "steps", "points", "hollow", "bars", "band"]
    """Bars lie flat, and have their names in ``y``. A band has its lower and its upper edge there."""
    color: int = 0
    texts: Sequence[str] = ()
    """What stands at the end of each bar. ``bar_chart`` makes such series."""


class Chart(NamedTuple):
    """Figures of one answer that a network cannot show."""

    title: str
    xlabel: str
    ylabel: str
    series: list[Series]
    logarithmic: bool = False
    note: str = ""
    """What the chart leaves out, or how to read it."""


class HeatMap(NamedTuple):
    """A matrix of positive figures, drawn as coloured cells. It is a chart like any other."""

    title: str
    xlabel: str
    ylabel: str
    """What the columns and the rows are, such as "to" and "from"."""
    columns: Sequence[str]
    rows: Sequence[str]
    values: Sequence[Sequence[float | None]]
    """Row by row. A cell that is 0, infinite or None has no place on the colour scale, and is grey."""
    label: str
    """What the colours measure."""
    missing: str = "not known"
    """What None stands for."""


Cell: TypeAlias = str | int | float | Decimal | None
"""A float is shown to four digits, any other number in full, and None as an empty cell."""


class Table(NamedTuple):
    """Figures that are too many for a sentence. A presenter yields it among its words, after the first sentence."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    """The most important first: ``show`` prints the first few, and the report gives all."""


Words: TypeAlias = Iterator[str | Table]
"""An answer as it is told: sentences, and tables between them."""


@dataclass(frozen=True)
class Presenter:
    words: Callable[[ResultData, Context], Words]
    marks: Callable[[ResultData, Context], Marks]
    column: str
    brief: Callable[[Summary], Any]
    """The answer in one cell of that column."""
    outcomes: tuple[Outcome, ...]
    state_columns: tuple[str, ...] = ()
    state_values: Callable[[ResultData], Sequence[list[Any]]] = lambda _: ()
    has_links: bool = False
    """Whether its links can outnumber its devices, and so need a column of their own."""
    charts: Callable[[ResultData, Context], Iterator[Chart | HeatMap]] = lambda *_: iter(())


class CriterionPresenter(NamedTuple):
    """How the answer to one criterion of a dedicated placement is told."""

    words: Callable[[Question, ResultData, Context], Words]
    figure: Callable[[ResultData], str]
    """What the placement achieves, in a few words for a picture's title."""


def rounded_down(value: float, digits: int) -> str:
    """For a positive bound, which must stay one."""
    if not value > 0:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return f"{math.floor(value / unit * (1 + 1e-10)) * unit:.{digits}g}"


def in_full(cost: float) -> Decimal:
    """Make a table's cell of a number that must not be cut to four digits."""
    return Decimal(f"{cost:.15g}")


def largest_first(figure: float | str) -> float:
    """The key for sorting figures. A word in a figure's place, such as "unbounded", comes before all numbers."""
    return -math.inf if isinstance(figure, str) else -figure


def flags(states: Iterable[int], count: int) -> list[Any]:
    values = [False] * count
    for state in states:
        values[state] = True
    return values


def yes_or_no(figures: Summary | ResultData) -> str:
    if figures.holds is None:
        return "undecided"
    word = "yes" if figures.holds else "no"
    return word if figures.certainty in ("proved", "numerical") else f"{word} ({figures.certainty})"


def share_that_holds(name: str) -> Outcome:
    return Outcome(name, lambda figures: "undecided" if figures.holds is None else float(figures.holds), share=True)
