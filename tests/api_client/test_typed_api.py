"""The public API has types that an editor can complete, and takes the numbers that NumPy gives."""

import subprocess
import sys

import numpy as np
import pytest

from structctl import System, UsageError, analyze
from structctl.api.keywords import AnalysisOptions, SubmitOptions
from structctl.readers.keywords import ReadKeywords
from structctl.readers.options import ReadOptions
from structctl.results.fields import Fields
from structctl_schema.analyses.fields import ATTRIBUTES
from structctl_schema.analyses.registry import ANALYSES
from structctl_schema.analyses.request import SWITCHES

CART = System(edges=[("speed", "position")], inputs=[["speed"]], outputs=[["position"]], targets=["speed"])
SCRIPT = """
import numpy as np
import structctl

result = structctl.analyze(structctl.System(2), "observer", rate=np.float64(2))
print(result.decay_rate + 1)
print(result.decay_rat)
structctl.analyze(structctl.System(2), "observer", rat=2)
structctl.Client().submit([], horizon="long")
structctl.read("networks", self_loop=True)
"""


def test_every_option_is_a_typed_keyword():
    options = {name for analysis in ANALYSES.values() for name in analysis.options.__struct_fields__}
    assert set(AnalysisOptions.__annotations__) == options
    assert set(SubmitOptions.__annotations__) == options | set(SWITCHES)


def test_every_option_of_reading_is_a_typed_keyword():
    assert ReadKeywords.__annotations__ == ReadOptions.__annotations__


def test_every_field_of_a_verdict_is_a_typed_attribute():
    assert set(Fields.__annotations__) == set(ATTRIBUTES)


@pytest.mark.long
def test_mypy_catches_each_slip_and_nothing_else():
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "-c", SCRIPT, "--config-file", ""], capture_output=True, text=True
    )
    lines = [
        line.split(":")[1] for line in checked.stdout.splitlines() if line.startswith("<string>") and "error" in line
    ]
    assert lines == ["7", "8", "9", "10"]


@pytest.mark.parametrize("rate", [np.float64(0.1), np.float32(0.1), np.array(0.1)])
def test_numpy_numbers_are_options(rate):
    assert analyze(CART, "observer", rate=rate)._options.rate == 0.1


def test_numpy_integers_and_truth_values_are_options():
    assert analyze(CART, "dedicated_actuators", steps=np.int64(1), from_scratch=np.True_).placed == 1


@pytest.mark.parametrize(
    ("analysis", "options", "sentence"),
    [
        ("controllability", {"horizon": 0}, "--horizon must be a number from 1e-30 to 1e+30, not 0"),
        ("controllability", {"horizon": np.nan}, "--horizon must be a number from 1e-30 to 1e+30, not nan"),
        ("dedicated_sensors", {"survive": 1.5}, "--survive must be a whole number from 0 to 100, not 1.5"),
        ("dedicated_sensors", {"from_scratch": "maybe"}, "--from-scratch must be true or false, not 'maybe'"),
        ("soc", {"steer": "target"}, "--steer must be one of outputs, targets, not 'target' (did you mean 'targets'?)"),
    ],
)
def test_a_bad_option_gets_a_sentence_with_its_flag(analysis, options, sentence):
    with pytest.raises(UsageError) as refusal:
        analyze(CART, analysis, **options)
    assert str(refusal.value) == sentence
