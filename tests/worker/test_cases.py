import pytest

from structctl_schema.options import default_analyses
from tests.support.solving import solve
from tests.support.systems import cases


@pytest.mark.parametrize("name", ["paper", "random", "hard", "layered"])
def test_known_answers(name):
    for system, expected in cases(name):
        found = {"name": system.name}
        for analysis in default_analyses(bool(system.inputs), bool(system.outputs)):
            verdict = solve(system, analysis).verdict
            assert verdict.certainty != "bounded"
            found[analysis] = verdict.placed if analysis in ("sensors", "actuators") else verdict.holds
        assert found | expected == found
