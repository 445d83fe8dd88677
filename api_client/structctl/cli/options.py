"""The options that several commands share. Each group is a signature, which ``with_options`` adds to a command's."""

import csv
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from structctl.cli import common

Command = TypeVar("Command", bound=Callable[..., None])
Paths = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders, globs, or - for stdin.")]
_ANALYSES = (
    "diagonalizability, sfo, soc, sensors, actuators, dedicated_sensors, dedicated_actuators, roles, "
    "observability, controllability, observer"
)


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text, show_default=False)


def listing(
    targets: Annotated[str | None, _text("S,T", "The states that matter.")] = None,
    targets_file: Annotated[str | None, _text("FILE", "The same, one a line or in a column.")] = None,
    inputs: Annotated[str | None, _text("S,T+U", "Actuators, or all; + joins the states of one.")] = None,
    inputs_file: Annotated[str | None, _text("FILE", "The same, an actuator a line.")] = None,
    outputs: Annotated[str | None, _text("S,T+U", "Sensors, or all; + joins the states of one.")] = None,
    outputs_file: Annotated[str | None, _text("FILE", "The same, a sensor a line.")] = None,
    candidates: Annotated[str | None, _text("S,T", "The states that may carry a dedicated device.")] = None,
    candidates_file: Annotated[str | None, _text("FILE", "The same, perhaps with a column of costs.")] = None,
    sensor_candidates_file: Annotated[str | None, _text("FILE", "The same, for sensors only.")] = None,
    actuator_candidates_file: Annotated[str | None, _text("FILE", "The same, for actuators only.")] = None,
    exclude_file: Annotated[str | None, _text("FILE", "States that may not carry a device.")] = None,
    preferred_file: Annotated[str | None, _text("FILE", "States that break ties among the cheapest sets.")] = None,
    skip_unknown: Annotated[bool, _flag("--skip-unknown", "Drop listed names that the network lacks.")] = False,
) -> None: ...


def reading(
    matrix: Annotated[str | None, _text("state|adjacency", "Entry (i, j) says j drives i, or i drives j.")] = None,
    undirected: Annotated[bool, _flag("--undirected", "Every edge drives both ways.")] = False,
    directed: Annotated[bool, _flag("--directed", "Every edge drives one way, whatever the file says.")] = False,
    undirected_types: Annotated[str | None, _text("pp,...", "Edges of these types drive both ways.")] = None,
    reverse_types: Annotated[str | None, _text("R,...", "Turn edges of these types around.")] = None,
    reverse: Annotated[bool, _flag("--reverse", "Turn every edge around.")] = False,
    self_loops: Annotated[bool, _flag("--self-loops", "Every state acts on itself, as one that decays does.")] = False,
    unweighted: Annotated[bool, _flag("--unweighted", "Every edge has the weight 1.")] = False,
    dynamics: Annotated[str | None, _text("laplacian|normalized", "How A follows from the weights.")] = None,
    decay: Annotated[float | None, _text("X", "Subtract X from the diagonal of A.")] = None,
    discrete: Annotated[bool, _flag("--discrete", "Time is discrete: x(t+1) = Ax + Bu.")] = False,
    continuous: Annotated[bool, _flag("--continuous", "Time is continuous, whatever the file says.")] = False,
    explicit: Annotated[bool, _flag("--explicit", "Solve an invertible E, or M, D and K, for x'.")] = False,
    keep_zeros: Annotated[bool, _flag("--keep-zeros", "An edge of weight 0 is an edge.")] = False,
    min_weight: Annotated[float | None, _text("X", "Drop edges whose weight is smaller in size.")] = None,
    input_format: Annotated[str | None, _text("NAME", "Where content and ending mislead.")] = None,
    encoding: Annotated[str | None, _text("NAME", "Of text that is not Unicode, such as cp1251.")] = None,
    delimiter: Annotated[str | None, _text("CHAR", "Of a table; also tab or space.")] = None,
    header: Annotated[bool | None, _flag("--header/--no-header", "Whether an edge list has a header row.")] = None,
    columns: Annotated[str | None, _text("FROM,TO[,WEIGHT]", "Of an edge list, by name or number.")] = None,
    no_comments: Annotated[bool, _flag("--no-comments", "Lines that start with # or % are data.")] = False,
    lone_nodes: Annotated[bool, _flag("--lone-nodes", "A row with one name is a node without edges.")] = False,
    sheet: Annotated[str | None, _text("NAME", "Of a workbook.")] = None,
    variable: Annotated[str | None, _text("NAME", "Of a .mat or .npz file; or as in A=a_mat,B=b1.")] = None,
    labels_file: Annotated[str | None, _text("FILE", "Names of the states, one a line or in a column.")] = None,
    tags_file: Annotated[str | None, _text("FILE", "A table with a row of tags for each system.")] = None,
) -> None: ...


def solving(
    dedicated: Annotated[bool, _flag("--dedicated", "Also place devices of one state each.")] = False,
    roles: Annotated[bool, _flag("--roles", "Also find the roles of states and edges.")] = False,
    on_weights: Annotated[bool, _flag("--on-weights", "Answer and place for the given weights, too.")] = False,
    max_cost: Annotated[float | None, _text("X", "Dedicated devices may cost at most this in all.")] = None,
    steps: Annotated[int | None, _text("L", "Dedicated actuators must act over at most L edges.")] = None,
    max_energy: Annotated[float | None, _text("E", "Dedicated actuators may need at most this energy.")] = None,
    horizon: Annotated[float | None, _text("T", "For energies: a time, or steps; by default infinite.")] = None,
    rate: Annotated[float | None, _text("R", "An observer's error decays at least like exp(-R t).")] = None,
    process_noise: Annotated[float | None, _text("Q", "The intensity of white noise on every state.")] = None,
    input_noise: Annotated[float | None, _text("Q", "The intensity of white noise on every input.")] = None,
    sensor_noise: Annotated[float | None, _text("R", "The intensity of every sensor's white noise.")] = None,
    max_error: Annotated[float | None, _text("E", "Noisy dedicated sensors may leave at most this error.")] = None,
    poles: Annotated[bool, _flag("--poles", "Also find the hidden poles, and whether all decay.")] = False,
    from_scratch: Annotated[bool, _flag("--from-scratch", "Dedicated devices ignore the given ones.")] = False,
    alternatives: Annotated[bool, _flag("--alternatives", "Say which states all or some best sets use.")] = False,
    survive: Annotated[int | None, _text("K", "Dedicated devices serve as much when any K of them fail.")] = None,
    contributions: Annotated[bool, _flag("--contributions", "Say what is lost without each device.")] = False,
    curve: Annotated[bool, _flag("--curve", "Say what dedicated devices serve at each cost.")] = False,
    steer: Annotated[str | None, _text("targets|outputs", "What actuators steer; the outputs, if any.")] = None,
    cycle_cover: Annotated[bool, _flag("--cycle-cover", "Also find the largest cycle cover.")] = False,
    core: Annotated[bool, _flag("--core", "Also find a small part that is not diagonalizable.")] = False,
    method: Annotated[str | None, _text("NAME", "For sensors: closed-form or algorithm1, 2 or 3.")] = None,
    budget: Annotated[float | None, _text("WORK", "For each search; 1e11 by default, about a minute.")] = None,
) -> None: ...


def queueing(
    batch: Annotated[str | None, _text("NAME", "Repeat a name to finish or extend that batch.")] = None,
    analysis: Annotated[str | None, _text("A,B", f"Of {_ANALYSES}.")] = None,
    priority: common.Priority = 5,
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    recompute: Annotated[bool, _flag("--recompute", "Use no stored result.")] = False,
    verify: common.Verify = False,
    yes: common.Yes = False,
) -> None: ...


def with_options(*groups: Callable[..., None]) -> Callable[[Command], Command]:
    """The command gets them in its ``**given``."""

    def decorate(command: Command) -> Command:
        declared = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        parameters = declared + [p for group in groups for p in inspect.signature(group).parameters.values()]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def chosen(given: dict[str, Any], *groups: Callable[..., None]) -> dict[str, Any]:
    """Those of these groups that differ from their defaults."""
    parameters = (p for group in groups for p in inspect.signature(group).parameters.values())
    return {p.name: given[p.name] for p in parameters if given[p.name] is not p.default}


def split(text: str | None) -> list[str] | None:
    """Commas separate, unless they are in quotes."""
    cells = (
        None if text is None else [cell for row in csv.reader(text.splitlines(), skipinitialspace=True) for cell in row]
    )
    return cells and [cell.strip() for cell in cells if cell.strip()]


def read_options(given: dict[str, Any]) -> dict[str, Any]:
    """As ``structctl.read`` takes them."""
    options = chosen(given, listing, reading)
    lists = options.keys() & {
        "targets",
        "inputs",
        "outputs",
        "candidates",
        "columns",
        "undirected_types",
        "reverse_types",
    }
    options |= {name: split(options[name]) for name in lists}
    options["delimiter"] = {"tab": "\t", "\\t": "\t", "space": " "}.get(given["delimiter"], given["delimiter"])
    options["comments"] = not options.pop("no_comments", False)
    return options
