"""Systems with members, and failures under noise: reading, errors, words, views, exports and forgeries."""

import csv
import json
import os
from pathlib import Path

import pytest
from msgspec.structs import replace

from structctl import InputError, Refuted, System, UsageError, analyze, read
from structctl.results.data import evidence_of, options_of, verdict_of
from structctl_schema import limits
from structctl_schema.analyses.answer import check
from structctl_schema.system.system import structure_of
from tests.support.cluster import ROOT
from tests.support.words import rows_of

NETWORKS = os.environ.get("STRUCTCTL_NETWORKS")
FORWARD = System(edges=[("a", "b")], name="forward")
BACKWARD = System(edges=[("b", "a"), ("c", "a")], name="backward")
BOTH = System.together([FORWARD, BACKWARD], name="both")
REACTOR = System.together(read(ROOT / "examples/reactor"), name="reactor")


def written(folder, name, form):
    (folder / name).write_text(json.dumps(form, indent=1))
    return folder / name


def test_the_json_form_gives_the_same_system(tmp_path):
    assert next(read(written(tmp_path, "reactor.json", REACTOR.to_dict(weights=True)))) == REACTOR
    assert System(**BOTH.to_dict()) == BOTH
    assert BOTH.members == [FORWARD, BACKWARD]
    assert FORWARD.members is None


def test_keys_and_reading_options_hold_for_each_member(tmp_path):
    path = written(tmp_path, "both.json", BOTH.to_dict() | {"excluded": ["a"]})
    members = next(read(path, reverse=True, targets=["b", "c"], skip_unknown=True, on_note=id)).members
    assert [member.edges for member in members] == [[("b", "a")], [("a", "b"), ("a", "c")]]
    assert [member.targets for member in members] == [["b"], ["b", "c"]]
    assert [member.excluded for member in members] == [["a"], ["a"]]


def test_a_fault_in_a_member_names_it_and_its_line(tmp_path):
    path = written(tmp_path, "both.json", {"members": [{"edges": [[0, 1]]}, {"name": "second", "edgs": []}]})
    with pytest.raises(InputError, match=r"both\.json:13: the member 'second': unknown key 'edgs'"):
        next(read(path))


def test_together_joins_files_and_lines(tmp_path):
    (tmp_path / "two.jsonl").write_text("\n".join(json.dumps(one.to_dict()) for one in BOTH.members))
    assert list(read(tmp_path / "two.jsonl", together="both")) == [BOTH]
    assert list(read(ROOT / "examples/reactor", together="reactor")) == [REACTOR]


def test_one_refused_file_refuses_the_whole(tmp_path):
    written(tmp_path, "good.json", FORWARD.to_dict())
    (tmp_path / "bad.json").write_text("{")
    found = [event for event in read(tmp_path, together="all").events() if isinstance(event, System | InputError)]
    assert [type(event) for event in found] == [InputError, InputError]
    assert "not joined" in found[1].cause


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ([], "needs at least one"),
        ([FORWARD, FORWARD], "two members are called 'forward'"),
        ([FORWARD, BACKWARD.replace(sensor_candidates={"a": 2})], "'a' has two costs: 1 in forward and 2 in backward"),
        ([FORWARD, System(edges=[("x", "y")])], "share no candidate"),
        ([FORWARD, BACKWARD.replace(discrete=True)], "one is continuous and the other discrete"),
        ([FORWARD, BOTH], "has members of its own"),
        ([System(1)] * (limits.MEMBERS + 1), "1,000"),
    ],
)
def test_bad_members(members, cause):
    with pytest.raises(InputError, match=cause):
        System.together(members)


def test_other_analyses_are_refused():
    with pytest.raises(InputError, match="run the members apart"):
        analyze(BOTH, "sfo")


def test_words_and_matrices_by_ranks():
    result = analyze(BOTH, "dedicated_actuators", max_cost=1)
    assert result.devices == ["a"]
    assert rows_of(result, "Targets served by member") == [["backward", "1 of 3"], ["forward", "2 of 2"]]
    assert "The worst served is backward." in result.explain()
    assert result.placement_matrix().toarray().T.tolist() == [[1, 0, 0, 0, 0], [0, 0, 0, 1, 0]]
    assert [member.inputs for member in result.with_placement().members] == [[["a"]], [["a"]]]


def test_the_filters_of_the_members_have_the_stated_errors():
    result = analyze(REACTOR, "dedicated_sensors", max_error=0.3)
    errors = {member.name: analyze(member, "observer").rms_error for member in result.with_placement().members}
    assert result.member_errors == pytest.approx(errors)
    assert result.rms_error == pytest.approx(max(errors.values()))


def test_a_given_sensor_may_be_the_worst_failure():
    plant = System.from_matrices([[-1]], C=[[1]], process_noise=1, output_noise=0.01, sensor_noise=1)
    result = analyze(plant, "dedicated_sensors", max_cost=1, survive=1)
    assert result.worst_failure == ["given 0"]
    assert result.rms_error == pytest.approx((2**0.5 - 1) ** 0.5)
    assert result.intact_error == pytest.approx(((102**0.5 - 1) / 101) ** 0.5)


def _lower(pairs):
    return [(place, figure * 0.9) for place, figure in pairs]


@pytest.mark.parametrize(
    "forged",
    [
        lambda verdict: {"rms_error": verdict.intact_error},
        lambda verdict: {"intact_error": verdict.intact_error * 0.9},
        lambda verdict: {"member_errors": _lower(verdict.member_errors)},
        lambda verdict: {"worst_failure": [(verdict.devices[-1], -1)]},
        lambda verdict: {"rms_error_bound": verdict.rms_error},
        lambda verdict: {"member_reached": verdict.member_reached[:2]},
    ],
)
def test_forged_fields_are_refuted(forged):
    result = analyze(REACTOR, "dedicated_sensors", max_error=0.3, survive=1)
    system, witness = evidence_of(result)
    verdict = replace(verdict_of(result), **forged(verdict_of(result)))
    with pytest.raises(Refuted):
        check(structure_of(system), result.analysis, verdict, witness, options_of(result))


@pytest.mark.parametrize(
    ("analysis", "options"),
    [("dedicated_sensors", {"max_error": 0.3}), ("dedicated_actuators", {"max_energy": 50})],
)
def test_an_answer_without_failures_is_refuted_for_a_question_with_them(analysis, options):
    result = analyze(REACTOR, analysis, **options)
    asked = replace(options_of(result), survive=1)
    with pytest.raises(Refuted):
        check(structure_of(REACTOR), analysis, verdict_of(result), evidence_of(result)[1], asked)


def test_members_through_the_queue_in_sql_and_in_exports(site):
    client = site.client()
    batch = client.submit([REACTOR], name="sturdy", max_cost=6, survive=1)
    batch.wait()
    [result] = batch.results()
    assert result.verify()
    assert next(batch.systems()) == REACTOR
    rows = client.query("select member, rms_error from member_results")
    assert {row["member"]: row["rms_error"] for row in rows} == pytest.approx(result.member_errors)
    assert client.query("select candidate, given from worst_failures") == [{"candidate": "feed-probe", "given": None}]
    assert client.query("select intact_error from results")[0]["intact_error"] == result.intact_error
    site.run("export", "sturdy", "--output", "out")
    with (site.folder / "out/member_results.csv").open(encoding="utf-8-sig") as file:
        assert {row["member"]: float(row["rms_error"]) for row in csv.DictReader(file)} == result.member_errors
    assert next(read(site.folder / "out/systems.jsonl")) == REACTOR
    site.run("report", "sturdy", "--output", "page.html")
    assert "The members side by side" in (site.folder / "page.html").read_text()


@pytest.mark.long
@pytest.mark.skipif(not NETWORKS, reason="needs STRUCTCTL_NETWORKS")
def test_one_set_of_drugs_for_three_cancers():
    drugs = {"devices_file": Path(NETWORKS, "drugs.csv"), "skip_unknown": True}
    result = analyze(next(read(Path(NETWORKS, "three-cancers.json"), on_note=id, **drugs)), "dedicated_actuators")
    assert result.reached == 189
    assert result.placed <= 34
    assert result.verify()


@pytest.mark.parametrize("analysis", ["dedicated_sensors", "dedicated_actuators"])
def test_for_almost_all_weights_each_state_in_a_row_of_a_member_is_a_target(analysis):
    summed = System.from_matrices([[-1, 0], [0, -1]], F=[[1, 1]])
    single = System.from_matrices([[-1, 0], [0, -1]], targets=[0])
    result = analyze(System.together([summed, single]), analysis, max_cost=1)
    assert result.verify()
    assert result.served == ["member-1/0", "member-2/0"]
    assert result.unserved == ["member-1/1"]


def test_with_placement_does_not_mix_up_the_devices_of_members():
    pair = System.together([System(["a", "b"]), System(["b"])])
    equipped = analyze(pair, "dedicated_sensors").with_placement()
    again = analyze(equipped, "dedicated_sensors", contributions=True)
    assert [member.to_dict()["output_names"] for member in equipped.members] == [["a", "b"], ["b"]]
    assert again.contributions == [1, 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"from_given": True}, "--from-given chooses among the inputs"), ({"max_energy": 9}, "--max-energy cannot be")],
)
def test_an_option_that_does_not_suit_a_member_names_it(options, cause):
    calm = System(edges=[("a", "a", -1)], inputs=[["a"]], name="calm")
    wild = System(edges=[("a", "a", 1)], name="wild")
    with pytest.raises(UsageError, match=f"the member wild: {cause}"):
        analyze(System.together([calm, wild]), "dedicated_actuators", **options)


def test_what_is_served_against_a_failure_is_that_after_the_worst():
    small = System(["a", "c"], outputs=[["a"]], output_names=["left"], targets=["a"], name="small")
    large = System(list("abc"), [("a", "b")], outputs=[["b"]], output_names=["right"], targets=["a", "b"], name="large")
    members = [one.replace(sensor_candidates=["c"]) for one in (small, large)]
    result = analyze(System.together(members), "dedicated_sensors", survive=1)
    assert result.verify()
    assert result.served == ["small/a"]
    assert result.member_reached == {"small": 1, "large": 0}


def test_each_error_says_which_member_and_which_failure_it_is_for():
    words = analyze(REACTOR, "dedicated_sensors", max_error=0.3, survive=1).explain()
    assert "The RMS error is 0.2913 in the worst member after the worst failure." in words
    assert "RMS error by member, after its own worst failure:" in words
    assert "Error by target, after its member's worst failure:" in words


def test_copies_are_counted_in_the_words_and_in_the_picture():
    plant = System.from_matrices([[-1]], states=["tank"], process_noise=1, sensor_noise=1)
    result = analyze(plant, "dedicated_sensors", max_cost=3, survive=2)
    texts = [text.get_text() for text in result.plot().axes[0].texts]
    assert "The worst failure is that of tank (×2)." in result.explain()
    assert "■×3:" in texts
    assert "“×3” counts the copies of one sensor." in texts
    assert any("after the worst failure" in text for text in texts)


def test_members_of_one_name_are_named_by_their_files(tmp_path):
    for file in ("a.json", "b.json"):
        written(tmp_path, file, FORWARD.to_dict())
    with pytest.raises(InputError, match=r"two members are called 'forward' \(from .*a\.json, .*b\.json\)"):
        list(read(tmp_path, together="all"))
