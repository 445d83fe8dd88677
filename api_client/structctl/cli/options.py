"""The options that several commands share.

Each group is a signature, which ``with_options`` adds to a command's. Its docstring is its heading in the help.
"""

import csv
import inspect
from collections.abc import Callable
from copy import copy
from typing import Annotated, Any, TypeVar, get_args

import typer

from structctl.cli import common

Group = Callable[..., None]
FIXED = "[fixed]"
"""The help's mark on an option that a batch cannot change later."""
Command = TypeVar("Command", bound=Callable[..., None])
Paths = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders, globs, or - for stdin.")]
_ANALYSES = (
    "diagonalizability, sfo, soc, sensors, actuators, dedicated_sensors, dedicated_actuators, roles, "
    "observability, controllability, observer, transitions"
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
    candidates: Annotated[str | None, _text("S,T+U", "Where devices may go; + joins the states of one.")] = None,
    candidates_file: Annotated[str | None, _text("FILE", "The same, perhaps with a column of costs.")] = None,
    sensor_candidates_file: Annotated[str | None, _text("FILE", "The same, for sensors only.")] = None,
    actuator_candidates_file: Annotated[str | None, _text("FILE", "The same, for actuators only.")] = None,
    devices_file: Annotated[str | None, _text("FILE", "Devices to choose among, a row for each link.")] = None,
    exclude_file: Annotated[str | None, _text("FILE", "States or devices that may not be chosen.")] = None,
    preferred_file: Annotated[str | None, _text("FILE", "Those that break ties among the cheapest sets.")] = None,
    setpoints_file: Annotated[str | None, _text("FILE", "Setpoints, a column for each; or groups of states.")] = None,
    skip_unknown: Annotated[bool, _flag("--skip-unknown", "Drop listed names that the network lacks.")] = False,
) -> None:
    """Name the targets, the devices, the candidates and the setpoints"""


def modelling(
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
) -> None:
    """Turn the network into a model"""


def reading(
    input_format: Annotated[str | None, _text("NAME", "Where content and ending mislead.")] = None,
    encoding: Annotated[str | None, _text("NAME", "Of text that is not Unicode, such as cp1251.")] = None,
    delimiter: Annotated[str | None, _text("CHAR", "Of a table; also tab or space.")] = None,
    header: Annotated[bool | None, _flag("--header/--no-header", "Whether an edge list has a header row.")] = None,
    columns: Annotated[str | None, _text("FROM,TO[,WEIGHT]", "Of an edge list, by name or number.")] = None,
    no_comments: Annotated[bool, _flag("--no-comments", "Lines that start with # or % are data.")] = False,
    lone_nodes: Annotated[bool, _flag("--lone-nodes", "A row with one name is a node without edges.")] = False,
    sheet: Annotated[str | None, _text("NAME", "Of a workbook.")] = None,
    variable: Annotated[str | None, _text("NAME", "Of a .mat or .npz file; or as in A=a,B=b,G=b1,Q=q.")] = None,
    together: Annotated[str | None, _text("NAME", "Join the systems into one, for one placement for all.")] = None,
    labels_file: Annotated[str | None, _text("FILE", "Names of the states, one a line or in a column.")] = None,
    tags_file: Annotated[str | None, _text("FILE", "A table with a row of tags for each system.")] = None,
    tags_key: Annotated[str | None, _text("COLUMN[,COLUMN]", "Its columns that identify a system.")] = None,
) -> None:
    """Read the files"""


def choosing(
    analysis: Annotated[str | None, _text("A,B", f"Of {_ANALYSES}.")] = None,
    dedicated: Annotated[bool, _flag("--dedicated", "Also place devices of one state each.")] = False,
    roles: Annotated[bool, _flag("--roles", "Also find the roles of states and edges.")] = False,
) -> None:
    """Choose the analyses"""


def limiting(
    max_cost: Annotated[float | None, _text("X", "Dedicated devices may cost at most this in all.")] = None,
    steps: Annotated[int | None, _text("L", "Dedicated actuators must act over at most L edges.")] = None,
    survive: Annotated[int | None, _text("K", "Dedicated devices serve as much when any K of them fail.")] = None,
    from_scratch: Annotated[bool, _flag("--from-scratch", "Dedicated devices ignore the given ones.")] = False,
    from_given: Annotated[bool, _flag("--from-given", "Choose among the system's own outputs or inputs.")] = False,
) -> None:
    """Limit a dedicated placement"""


def weighing(
    on_weights: Annotated[bool, _flag("--on-weights", "Answer and place for the given weights, too.")] = False,
    horizon: Annotated[float | None, _text("T", "For energies: a time, or steps; by default infinite.")] = None,
    rate: Annotated[float | None, _text("R", "An observer's error decays at least like exp(-R t).")] = None,
    process_noise: Annotated[float | None, _text("Q", "The intensity of white noise on every state.")] = None,
    input_noise: Annotated[float | None, _text("Q", "The intensity of white noise on every input.")] = None,
    sensor_noise: Annotated[float | None, _text("R", "The intensity of every sensor's white noise.")] = None,
) -> None:
    """Use the weights and the noise"""


def detailing(
    contributions: Annotated[bool, _flag("--contributions", "Say what is lost without each device.")] = False,
    curve: Annotated[bool, _flag("--curve", "Say what dedicated devices serve at each cost.")] = False,
    alternatives: Annotated[bool, _flag("--alternatives", "Say which states all or some best sets use.")] = False,
    by_input: Annotated[bool, _flag("--by-input", "Give each input's part of a transition's energy.")] = False,
    poles: Annotated[bool, _flag("--poles", "Also find the hidden poles, and whether all decay.")] = False,
    cycle_cover: Annotated[bool, _flag("--cycle-cover", "Also find the largest cycle cover.")] = False,
    core: Annotated[bool, _flag("--core", "Also find a small part that is not diagonalizable.")] = False,
) -> None:
    """Ask for more detail"""


def tuning(
    steer: Annotated[str | None, _text("targets|outputs", "What actuators steer; the outputs, if any.")] = None,
    method: Annotated[str | None, _text("NAME", "For sensors: closed-form or algorithm1, 2 or 3.")] = None,
    budget: Annotated[float | None, _text("WORK", "For each search; 1e11 by default, about a minute.")] = None,
) -> None:
    """Guide the solvers"""


def queueing(
    batch: Annotated[str | None, _text("NAME", "Repeat a name to finish or extend that batch.")] = None,
    priority: common.Priority = 5,
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    recompute: Annotated[bool, _flag("--recompute", f"Use no stored result. {FIXED}")] = False,
    verify: common.Verify = False,
    yes: common.Yes = False,
) -> None:
    """Run the batch"""


READING = (reading, modelling, listing)
SOLVING = (limiting, weighing, detailing, tuning)
"""These are part of each result's key, so a batch cannot change them later."""
SUBMITTING = (*READING, choosing, *SOLVING, queueing)


def limits_of_criteria() -> list[inspect.Parameter]:
    """Declare the option of each criterion that has one. This imports the criteria, and with them NumPy."""
    from structctl_schema.analyses.criteria import LIMITS

    parameters = []
    for limit in LIMITS:
        annotation = Annotated[float | None, _text(limit.metavar, limit.help)]
        parameter = inspect.Parameter(limit.option, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        parameters.append(_under_heading(parameter, limiting))
    return parameters


def _under_heading(parameter: inspect.Parameter, group: Group) -> inspect.Parameter:
    kind, shared = get_args(parameter.annotation)
    option = copy(shared)
    option.rich_help_panel = group.__doc__
    if group in SOLVING:
        option.help += f" {FIXED}"
    return parameter.replace(annotation=Annotated[kind, option])


def with_parameters(command: Command, parameters: list[inspect.Parameter]) -> Command:
    """Let Typer see these parameters in place of the command's own."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def with_options(*groups: Group) -> Callable[[Command], Command]:
    """The command gets them in its ``**given``."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = [_under_heading(p, group) for group in groups for p in inspect.signature(group).parameters.values()]
        return with_parameters(command, own + shared)

    return decorate


def chosen(given: dict[str, Any], *groups: Group) -> dict[str, Any]:
    """Those of these groups that differ from their defaults."""
    parameters = (p for group in groups for p in inspect.signature(group).parameters.values())
    return {p.name: given[p.name] for p in parameters if given[p.name] is not p.default}


def analysis_options(given: dict[str, Any]) -> dict[str, Any]:
    """As ``Client.submit`` takes them."""
    limits = {p.name: given[p.name] for p in limits_of_criteria() if given.get(p.name) is not None}
    options = chosen(given, choosing, *SOLVING) | limits
    options.pop("analysis", None)
    return options


def split(text: str | None) -> list[str] | None:
    """Commas separate, unless they are in quotes."""
    cells = (
        None if text is None else [cell for row in csv.reader(text.splitlines(), skipinitialspace=True) for cell in row]
    )
    return cells and [cell.strip() for cell in cells if cell.strip()]


def read_options(given: dict[str, Any]) -> dict[str, Any]:
    """As ``structctl.read`` takes them."""
    options = chosen(given, *READING)
    lists = options.keys() & {
        "targets",
        "inputs",
        "outputs",
        "candidates",
        "columns",
        "undirected_types",
        "reverse_types",
        "tags_key",
    }
    options |= {name: split(options[name]) for name in lists}
    options["delimiter"] = {"tab": "\t", "\\t": "\t", "space": " "}.get(given["delimiter"], given["delimiter"])
    options["comments"] = not options.pop("no_comments", False)
    return options
