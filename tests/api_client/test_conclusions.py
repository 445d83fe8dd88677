"""Studies, words and pictures that must not lead to a false claim."""

from itertools import combinations
from xml.dom.minidom import parse

import networkx as nx
import numpy as np
import pytest
from PIL import Image

from structctl import System, UsageError, analyze
from structctl.pictures import layouts
from tests.support.cluster import write_systems
from tests.support.words import rows_of

pytestmark = pytest.mark.long_on("postgresql")
FORK = System(edges=[(hub, leaf) for hub in "abc" for leaf in "xy"], targets=["x", "y"], actuator_candidates=[*"abcx"])


@pytest.mark.slow
def test_rewirings_of_an_undirected_network_are_undirected_and_keep_its_weights(site):
    edges = nx.random_regular_graph(3, 12, seed=1).edges
    (site.folder / "net.csv").write_text("from,to,weight\n" + "".join(f"n{u},n{v},{u + v}.5\n" for u, v in edges))
    (site.folder / "study.toml").write_text(
        'model = "rewired"\nreplicates = 5\nanalyses = ["diagonalizability", "observability"]\noriginal = true\n'
        '[network]\nfile = "net.csv"\nundirected = true\noutputs = ["n0"]\n'
    )
    done = site.run("sweep", "study.toml", "--verify")
    assert "so are its rewirings" in done.stderr
    assert "observable dimension per state, on weights" in done.stdout
    site.run("verify")
    for system in site.client().batch().systems():
        weights = {(tail, head): weight for tail, head, weight in system.to_dict(weights=True)["edges"]}
        assert sorted(weights.values()) == sorted([u + v + 0.5 for u, v in edges] * 2)
        assert all(weights[edge[::-1]] == weight for edge, weight in weights.items())


@pytest.mark.parametrize("on_weights", [False, True])
def test_equal_candidates_are_called_equal(on_weights):
    result = analyze(FORK, "dedicated_actuators", contributions=True, curve=True, on_weights=on_weights)
    assert result.verify()
    assert result.alone == dict.fromkeys("abcx", 1)
    assert sorted(rows_of(result, "Each candidate added alone")) == [[name, "1"] for name in "abcx"]
    assert "others may do as well" in result.explain()
    assert [len(point) for point in result.curve_placements] == [0, 1, 2]


@pytest.mark.slow
def test_alone_is_in_sql_and_in_rows(site):
    path = write_systems(site.folder / "in.jsonl", [FORK])
    [row] = site.rows("run", path, "--analysis", "dedicated_actuators", "--contributions")
    assert {one["state"]: one["alone"] for one in site.client().query("select * from served_alone")} == row["alone"]


@pytest.mark.slow
def test_answers_on_weights_are_marked(local):
    path = write_systems(local.folder / "in.jsonl", [System.from_networkx(nx.complete_graph(10))])
    table = local.run("run", path, "--analysis", "actuators,dedicated_actuators,controllability", "--on-weights").stdout
    assert "controllability (on weights)" in table
    assert "9 (on weights" in table
    assert "no inputs" in table


@pytest.mark.slow
def test_a_cohort_without_inputs_is_not_summed_up_as_no(site):
    path = write_systems(site.folder / "in.jsonl", [System(2, [(0, 1, 1 + at)], decay=1) for at in range(51)])
    header, _, row = site.run("run", path, "--analysis", "controllability").stdout.splitlines()
    assert dict(zip(header.split(), row.split(), strict=False))["no"] == "0"
    assert "given" in row
    assert "state_influence" in row


def test_numbered_states_are_called_states():
    words = analyze(System(2, [(1, 0)], outputs=[[1]], targets=[0]), "observability").explain()
    assert "Not seen: state 0." in words
    assert "add 1 sensor, on state 0." in words


def test_one_panel_at_a_width_and_a_resolution(tmp_path):
    result = analyze(FORK, "dedicated_actuators", contributions=True)
    figure = result.plot(tmp_path / "chart.png", panel=2, width=3.5, dpi=300)
    assert Image.open(tmp_path / "chart.png").width == 1050
    assert figure.axes[0].child_axes[0].get_title("left") == "Each candidate alone"
    with pytest.raises(UsageError, match="2: Each candidate alone"):
        result.plot(panel=3)


def test_a_plot_of_steered_outputs_with_an_odd_label(tmp_path):
    analyze(System(edges=[("a\ufffe", "b")], outputs=[["a\ufffe", "b"]]), "actuators").plot(path := tmp_path / "a.svg")
    assert "in an output" in parse(str(path)).toxml()


def test_no_two_dots_of_a_whole_network_overlap():
    graph = nx.barabasi_albert_graph(135, 4, seed=1)
    [piece] = layouts.rings(135, list(graph.edges))
    assert min(np.hypot(*np.subtract(*pair)) for pair in combinations(piece.places.values(), 2)) > 14
