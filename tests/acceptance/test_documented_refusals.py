"""The table in docs/commands.md lists exactly the pairs of options that are refused at submit."""

import re
from itertools import combinations

import msgspec
from typer.main import get_command

from structctl import StructctlError, System
from structctl.cli import app
from structctl.readers.options import ReadOptions
from structctl_schema.analyses.registry import ANALYSES, require_answerable
from structctl_schema.analyses.request import Request, decode_options
from structctl_schema.questions.checking import flag
from structctl_schema.system.system import structure_of
from structctl_schema.system.weights import NOISE_OPTIONS
from tests.support.cluster import ROOT

PLANT = System.from_matrices([[-1, 0], [1, -2]], B=[[1], [0]], C=[[0, 1]])
WORDS = {"steer": "targets", "method": "auto", "columns": ["a", "b"]}
"""A value for each option that takes neither a 1 nor any text."""


def refused_pairs(settings, attempt):
    """Try each two of these settings together, and return those that are refused as a pair."""
    found = set()
    for one, other in combinations(settings, 2):
        try:
            attempt(settings[one] | settings[other])
        except StructctlError as error:
            if re.search("cannot be combined|not both", str(error)):
                found.add(frozenset((one, other)))
    return found


def refused_by(analysis):
    def submit(options):
        text = Request.of([analysis], options).options[analysis]
        require_answerable(structure_of(PLANT), analysis, decode_options(analysis, text))

    defaults = msgspec.structs.asdict(ANALYSES[analysis].options())
    values = {name: WORDS.get(name, True if default is False else 1) for name, default in defaults.items()}
    settings = {flag(name): {name: value} for name, value in values.items() if name not in NOISE_OPTIONS}
    if "sensor_noise" in values:
        settings["noise"] = dict.fromkeys(NOISE_OPTIONS, 1)
    return refused_pairs(settings, submit)


def refused_by_readers():
    options = [p for p in get_command(app).commands["inspect"].params if p.name in ReadOptions.__dataclass_fields__]
    settings = {flag(p.name): {p.name: WORDS.get(p.name, True if p.is_flag else "x")} for p in options}
    del settings["--min-weight"], settings["--decay"]
    return refused_pairs(settings, lambda given: ReadOptions(**given))


def documented_pairs():
    table = (ROOT / "docs/commands.md").read_text().partition("| option | cannot be combined with |")[2]
    rows = [row.replace("`", "").split("|") for row in table.partition("\n\n")[0].splitlines()[2:]]
    return {frozenset((row[1].strip(), other.strip())) for row in rows for other in row[2].split(",")}


def test_the_table_lists_every_refused_pair_and_no_other():
    assert documented_pairs() == refused_by_readers().union(*map(refused_by, ANALYSES))
