import pytest

from structctl_schema.analyses.request import Request
from structctl_schema.system.system import structure_of
from tests.support.solving import solve
from tests.support.systems import cases


@pytest.mark.parametrize("name", ["paper", "random", "hard", "layered"])
def test_known_answers(name):
    for system, expected in cases(name):
        found = {"name": system.name}
        for analysis in Request.of().analyses(structure_of(system).parts()):
            verdict = solve(system, analysis).verdict
            assert verdict.certainty != "bounded"
            found[analysis] = verdict.placed if analysis in ("sensors", "actuators") else verdict.holds
        assert found | expected == found
