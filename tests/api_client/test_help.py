"""The help is grouped, starts with examples, and says what a batch cannot change."""

import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from structctl.cli import app
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.questions.checking import flag


def help_of(*words):
    return CliRunner().invoke(app, [*words, "--help"], prog_name="structctl").output


def headings(text):
    return re.findall(r"(?m)^(\w.*):$", text)


@pytest.mark.parametrize("words", [[], ["run"], ["submit"], ["inspect"]])
def test_two_examples_come_first(words):
    introduction = re.split(r"(?m)^\w.*:$", help_of(*words))[0]
    assert len(re.findall(r"(?m)^ +structctl \w+ ", introduction)) == 2


def test_options_are_grouped_from_reading_to_running():
    found = headings(help_of("run"))
    assert found[:2] == ["Arguments", "Read the files"]
    assert found[-2:] == ["Run the batch", "Options"]


def test_every_command_has_a_heading():
    found = headings(help_of())
    assert found[:4] == ["Options", "Ask", "Follow a batch", "Read the answers"]
    assert "None" not in found


def test_a_criterions_flag_is_among_the_limits():
    section = help_of("run").partition("Limit a dedicated placement:")[2].partition("\n\n")[0]
    assert "--max-energy E" in section


@pytest.mark.parametrize("command", ["run", "submit"])
def test_the_marked_options_are_those_that_a_batch_keeps(command):
    entries = re.split(r"(?m)^  (?=--)", help_of(command))[1:]
    marked = {entry.split()[0] for entry in entries if "[fixed]" in entry}
    kept = {flag(name) for analysis in ANALYSES.values() for name in analysis.options.__struct_fields__}
    assert marked == kept | {"--recompute"}


def test_the_list_of_commands_does_not_load_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "structctl", "--help"]
    assert " numpy" not in subprocess.run(command, capture_output=True, text=True, check=True).stderr
