"""Parameters and aggregates of a user's own SQL, and fetching single results."""

import numpy as np
import pytest

from structctl import System, UsageError


def test_parameters_stay_values(site):
    text = "'; drop table jobs; -- %s :n"
    sql = "select :text as text, ':n 5%' as quoted, 7 % :n as rest /* :other's */ where :n = 4"
    assert site.client().query(sql, text=text, n=np.int64(4)) == [{"text": text, "quoted": ":n 5%", "rest": 3}]
    with pytest.raises(UsageError, match="the query failed"):
        site.client().query("select :missing", other=1)


def test_standard_deviations(site):
    values = "select 1000000001 as x union all select 1000000003 union all select null"
    sql = f"select stddev(x) as sample, stddev_pop(x) as whole from ({values}) v"
    [row] = site.client().query(sql)
    assert float(row["sample"]) == pytest.approx(2**0.5)
    assert row["whole"] == 1
    assert site.client().query("select stddev(x) as lone from (select 1 as x) v") == [{"lone": None}]


def test_results_by_name_and_analysis(site):
    systems = [System(edges=[("a", "b")], name=name) for name in ("first", "second")]
    batch = site.client().submit(systems, analyses=["sensors", "actuators"])
    assert [result.name for result in batch.results(name="second")] == ["second", "second"]
    assert [result.analysis for result in batch.results(name="first", analysis="sensors")] == ["sensors"]
    assert batch.results(name="third") == []
    with pytest.raises(UsageError, match="did you mean 'sensors'"):
        batch.results(analysis="sensor")
