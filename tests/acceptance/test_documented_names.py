"""The docs name every field and option that the code has, and none that it lacks."""

import re

from typer.main import get_command

from structctl import Batch, Result
from structctl.cli import app
from structctl.cli.limits import SubmittingCommand
from structctl.results.data import COLUMNS
from tests.support.cluster import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
FLAG = r"(?<![\w-])--[a-z][a-z-]*[a-z]"


def public(kind):
    return {name for name in dir(kind) if not name.startswith("_")}


def names_in_first_column(page, header):
    """Return the names in backticks that start the rows of the table with this header."""
    table = (ROOT / page).read_text().partition(header)[2].partition("\n\n")[0]
    cells = [row.split("|")[1] for row in table.splitlines()[2:]]
    return set(re.findall(r"`(\w+)[`(]", " ".join(cells)))


def flags_of(command):
    if isinstance(command, SubmittingCommand):
        command.add_limits()
    own = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    below = map(flags_of, getattr(command, "commands", {}).values())
    return {flag for flag in own.union(*below) if flag.startswith("--")}


def test_the_documented_fields_are_those_of_a_result():
    documented = names_in_first_column("docs/python.md", "| field | from | meaning |")
    assert documented | set(COLUMNS) == public(Result)


def test_the_documented_methods_are_those_of_a_batch():
    documented = names_in_first_column("docs/python.md", "| `Batch` | gives |")
    assert documented - {"receipt"} == public(Batch)


def test_every_option_of_run_is_documented():
    documented = {flag for page in PAGES for flag in re.findall(FLAG, page.read_text())}
    assert flags_of(get_command(app).commands["run"]) - documented == set()


def test_every_documented_option_exists():
    """Only a quote that starts with a flag counts, since others show the commands of other programs."""
    quotes = [quote for page in PAGES for quote in re.findall(r"`(--[^`\n]*)`", page.read_text())]
    assert set(re.findall(FLAG, " ".join(quotes))) - flags_of(get_command(app)) == set()
