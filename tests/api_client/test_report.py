import xml.etree.ElementTree as ET
from itertools import combinations

import pytest

import structctl
from structctl import System
from structctl.pictures import drawing, figures
from structctl.pictures.scene import BOX_HEIGHT, scene_of
from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.presenter import Context
from structctl.presentation.words import explain
from tests.support.cluster import ROOT, many_systems, write_systems
from tests.support.systems import FILES, cases, random_system

EVIL = "<script>alert(1)</script>"


def marks_of(system, result):
    return PRESENTERS[result.analysis].marks(result, Context(system, [result]))


def test_show_and_plot(local):
    odd = System(["$\\frac{$", "<b>"], [("$\\frac{$", "<b>")], name=EVIL)
    local.run("run", ROOT / "examples/networks/plant.json", write_systems(local.folder / "odd.jsonl", [odd]))
    words = local.run("show", "plant").stdout
    for sentence in ("not generically diagonalizable", "dilation is vent, drain", "Sensor 0 measures vent"):
        assert sentence in words
    local.run("plot", "plant", "-o", "plant.png")
    assert (local.folder / "plant.png").read_bytes().startswith(b"\x89PNG")
    local.run("plot", EVIL)
    [svg] = local.folder.glob("*.svg")
    assert not [element for element in ET.parse(svg).iter() if element.tag.endswith("script")]


@pytest.mark.slow
def test_every_kind_of_result_can_be_told_and_drawn(local):
    batch, kinds = (
        local.client().submit(
            [*many_systems(100), *(system for system, _ in cases("hard"))], budget=5000, alternatives=True, roles=True
        ),
        set(),
    )
    batch.wait()
    results = batch.results()
    for system in batch.systems():
        own = [result for result in results if result.name == system.name]
        assert sum("[" in line for line in explain(system, own, None)) == len(own)
        for result in own:
            assert set(marks_of(system, result).edges) <= set(system.edges)
            if (kind := (result.analysis, result.method, result.holds, result.certainty)) not in kinds:
                kinds.add(kind)
                assert figures.rendered(lambda: drawing.draw_results(system, [result], 8), "svg")  # noqa: B023
    assert len(kinds) > 18


def test_a_large_network_is_drawn_where_it_matters():
    chain = [(u, u + 1) for u in range(4997)]
    system = System(5000, [*chain, (3000, 4998), (3000, 4999)], outputs=[[4997], [4998, 4999]], targets=[10, 4999])
    scene = scene_of(system, marks_of(system, structctl.analyze(system, "sfo")), 20)
    assert {4997, 4998, 4999, 10} <= {box.state for box in scene.boxes} and len(scene.boxes) < 20
    assert max(arrow.skipped for arrow in scene.arrows) > 2900
    assert "on an arrow counts the states" in scene.notes[-1]


def boxes_overlap(scene):
    return any(
        abs(a.x - b.x) < (a.width + b.width) / 2 and abs(a.y - b.y) < BOX_HEIGHT
        for a, b in combinations(scene.boxes, 2)
    )


@pytest.mark.slow
def test_a_picture_has_every_device_and_target_and_no_labels_overlap():
    for seed in range(25):
        system = random_system(seed, most=120)
        for analysis in ("sensors", "dedicated_actuators", "diagonalizability"):
            marks = marks_of(system, structctl.analyze(system, analysis, **{"budget": 1e8} if "_" in analysis else {}))
            scene = scene_of(system, marks, 40)
            wanted = {*marks.targets, *(state for device in marks.devices for state in device)}
            assert wanted <= {box.state for box in scene.boxes} and not boxes_overlap(scene)
            assert {arrow[:2] for arrow in scene.arrows if not arrow.skipped} <= set(system.edges)


def test_past_a_few_hundred_devices_a_picture_says_what_is_left_out():
    system = System(1000, targets=range(700))
    assert (
        "300 states with a device and 300 targets are left out"
        in scene_of(system, marks_of(system, structctl.analyze(system, "sensors")), 40).remark
    )


def test_a_script_without_a_font_is_warned_of(monkeypatch):
    monkeypatch.setattr(figures.font_manager, "findSystemFonts", list)
    with pytest.warns(UserWarning, match="no installed font has 泵"):
        structctl.analyze(System(edges=[("泵", "α")]), "sensors").plot()


@pytest.mark.slow
def test_show_mends_a_no_with_the_smallest_addition(local):
    said = local.run("run", FILES / "two-sensors.mat").stderr
    words = local.run("show", "two-sensors").stdout
    assert "add 1 sensor, on state 6" in words and "count from 0" in words
    assert "--steer targets" in said and "This is about the outputs, not the targets" in words


def test_the_marks_in_a_box_are_explained_by_an_example():
    system = System(3, outputs=[[0, 1], [0], [0, 2]])
    result = structctl.analyze(system, "sfo")
    assert scene_of(system, marks_of(system, result), 40).boxes[0].given == "□0,1,2:"
    note = "“□0,1,2:” before a state lists the given sensors (outputs) that measure it, by number."
    assert note in [text.get_text() for text in result.plot().axes[0].texts]
