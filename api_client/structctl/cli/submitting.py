"""``run`` and ``submit``."""

import csv
import inspect
import shlex
from typing import Annotated, Any

import typer

from structctl.cli import common
from structctl.cli.batches import print_results
from structctl.cli.common import Format, say


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text, show_default=False)


def _split(text: str | None) -> list[str] | None:
    """Commas separate, unless they are in quotes."""
    cells = (
        None if text is None else [cell for row in csv.reader(text.splitlines(), skipinitialspace=True) for cell in row]
    )
    return cells and [cell.strip() for cell in cells if cell.strip()]


def run(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders, globs, or - for stdin.")],
    batch: Annotated[str | None, _text("NAME", "Repeat a name to finish or extend that batch.")] = None,
    analysis: Annotated[str | None, _text("A,B", "Of diagonalizability, sfo, soc, sensors, actuators.")] = None,
    targets: Annotated[str | None, _text("S,T", "The states that matter.")] = None,
    targets_file: Annotated[str | None, _text("FILE", "The same, one a line.")] = None,
    inputs: Annotated[str | None, _text("S,T+U", "Actuators; + joins the states of one.")] = None,
    inputs_file: Annotated[str | None, _text("FILE", "The same, an actuator a line.")] = None,
    outputs: Annotated[str | None, _text("S,T+U", "Sensors; + joins the states of one.")] = None,
    outputs_file: Annotated[str | None, _text("FILE", "The same, a sensor a line.")] = None,
    matrix: Annotated[str | None, _text("state|adjacency", "Entry (i, j) says j drives i, or i drives j.")] = None,
    undirected: Annotated[bool, _flag("--undirected", "Every edge drives both ways.")] = False,
    input_format: Annotated[str | None, _text("NAME", "Where content and ending mislead.")] = None,
    encoding: Annotated[str | None, _text("NAME", "Of text that is not Unicode, such as cp1251.")] = None,
    delimiter: Annotated[str | None, _text("CHAR", "Of a table; also tab or space.")] = None,
    header: Annotated[bool | None, _flag("--header/--no-header", "Whether an edge list has a header row.")] = None,
    columns: Annotated[str | None, _text("FROM,TO[,WEIGHT]", "Of an edge list, by name or number.")] = None,
    no_comments: Annotated[bool, _flag("--no-comments", "Lines that start with # or % are data.")] = False,
    lone_nodes: Annotated[bool, _flag("--lone-nodes", "A row with one name is a node without edges.")] = False,
    sheet: Annotated[str | None, _text("NAME", "Of a workbook.")] = None,
    variable: Annotated[str | None, _text("NAME", "Of a .mat or .npz file.")] = None,
    cycle_cover: Annotated[bool, _flag("--cycle-cover", "Also find the largest cycle cover.")] = False,
    core: Annotated[bool, _flag("--core", "Also find a small part that is not diagonalizable.")] = False,
    method: Annotated[str | None, _text("NAME", "For sensors: closed-form or algorithm1, 2 or 3.")] = None,
    budget: Annotated[float | None, _text("WORK", "Multiplications for ranks; 1e11 by default.")] = None,
    priority: common.Priority = 5,
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    recompute: Annotated[bool, _flag("--recompute", "Use no stored result.")] = False,
    workers: common.Workers = None,
    format: common.FormatOption = Format.table,
) -> None:
    """Submit systems, wait for them, and print the results."""
    _submit(waiting=True, **locals())


def submit(**given: Any) -> None:
    """Submit systems, print the batch's name, and return at once."""
    _submit(waiting=False, **given)


_SHARED = [p for p in inspect.signature(run).parameters.values() if p.name not in ("workers", "format")]
submit.__signature__ = inspect.Signature(_SHARED)  # type: ignore[attr-defined]
submit.__annotations__ = {parameter.name: parameter.annotation for parameter in _SHARED}


def _reading(given: dict[str, Any]) -> Any:
    from structctl.readers import read
    from structctl.readers.options import ReadOptions

    options = {name: given[name] for name in ReadOptions.__dataclass_fields__ if name in given}
    options |= {name: _split(given[name]) for name in ("targets", "inputs", "outputs", "columns")}
    options["delimiter"] = {"tab": "\t", "\\t": "\t", "space": " "}.get(given["delimiter"], given["delimiter"])
    return read(given["paths"], on_note=lambda text: say(f"note: {text}"), comments=not given["no_comments"], **options)


def _submit(waiting: bool, **given: Any) -> None:
    with common.open_service(given.get("workers"), eager=waiting) as service:
        from structctl.submission import entries_of
        from structctl_schema.database.batches import Settings, fresh_name
        from structctl_schema.options import ANALYSES, checked_analyses, encode_options, options_key

        named = _split(given["analysis"])
        analyses = None if named is None else checked_analyses(named)
        chosen = {key: given[key] for key in ("cycle_cover", "core", "method", "budget")}
        options = encode_options(
            analyses or ANALYSES, {k: v for k, v in chosen.items() if v is not None and v is not False}
        )
        seconds = Settings.time_limit if given["time_limit"] is None else given["time_limit"]
        limits = given["priority"], seconds, common.as_bytes(given["memory_limit"]), given["recompute"]
        name, entries = given["batch"] or fresh_name(), entries_of(_reading(given), analyses)
        with common.resumable(f"repeat the command with --batch {shlex.quote(name)}"):
            settings = Settings("systems", options_key(options), *limits)
            batch, receipt = service.submit(name, settings, entries, options, start=waiting)
        common.announce(batch, receipt)
        if waiting:
            common.wait_for(service, batch)
            print_results(service, batch, given["format"])
        else:
            print(batch.name)
            common.leave_queued(service, batch)
        if (waiting and not common.all_done(service, batch)) or receipt.rejected:
            raise typer.Exit(1)
