"""``--setpoints-file`` in the forms that people have, and its faults."""

import json

import numpy as np
import pytest

from structctl import InputError, UsageError, read

NAMED = {"states": ["a", "b", "c", "d"], "edges": []}
NUMBERED = {"states": 4, "edges": []}
FROM_ONE = {"edges": [[3, 1], [4, 2]]}
HALF = pytest.approx(0.5**0.5)
VALUES = {"rest": {"a": 1, "d": 4}, "task": {"b": 0.5}}
GROUPS = {"vis": {"a": HALF, "c": HALF}, "motor": {"b": HALF, "d": HALF}}


def by_number(setpoints, first=0):
    return {name: {"abcd".index(state) + first: x for state, x in own.items()} for name, own in setpoints.items()}


@pytest.fixture
def setpoints(tmp_path):
    def of(text, system=NAMED, **options):
        (tmp_path / "system.json").write_text(json.dumps(system))
        (tmp_path / "set.csv").write_text(text)
        options.setdefault("on_note", id)
        return next(read(tmp_path / "system.json", setpoints_file=tmp_path / "set.csv", **options)).setpoints

    return of


@pytest.mark.parametrize(
    "text",
    [
        "state,rest,task\na,1,0\nb,0,0.5\nc,0,0\nd,4,0\n",
        "region,rest,task\nd,4,\nb,,0.5\na,1,\n",
        ",rest,task\nb,0,0.5\na,1,0\nd,4,0\nc,0,0\n",
        "rest,task\n1,0\n0,0.5\n0,0\n4,0\n",
        "rest,task,name\n4,0,d\n1,0,a\n0,0.5,b\n",
        "# patterns\nstate;rest;task\na;1;0\nb;0;0,5\nd;4;0\n",
        "index\tname\tnetwork\trest\ttask\n1\td\tvis\t4\t0\n2\ta\tvis\t1\t0\n3\tb\tvis\t0\t0.5\n",
        '{"rest": [1, 0, 0, 4], "task": {"b": 0.5}}',
        "# rest task\n1.0e+00 0.0e+00\n0.0e+00 5.0e-01\n0.0e+00 0.0e+00\n4.0e+00 0.0e+00\n",
        "region,rest,task\n,1,0\n,0,0.5\n,0,0\n,4,0\n",
        '"X","rest","task"\n1,1,0\n2,0,0.5\n3,0,0\n4,4,0\n',
        "ROI Label,ROI Name,R,A,S,rest,task\n1,a,-2,3,4,1,0\n2,b,5,6,7,0,0.5\n3,c,1,1,1,0,0\n4,d,0,2,2,4,0\n",
        "setpoint,d,b,a\nrest,4,0,1\ntask,0,0.5,0\n",
        ",0,1,2,3\nrest,1,0,0,4\ntask,0,0.5,0,0\n",
        '"","V1","V2","V3","V4"\n"rest",1,0,0,4\n"task",0,0.5,0,0\n',
        "rest,1,0,0,4\ntask,0,0.5,0,0\n",
        "setpoint,region,value\nrest,a,1\ntask,b,0.5\nrest,d,4\n",
        ",region,variable,value\n0,a,rest,1\n1,d,rest,4\n2,a,task,0\n3,b,task,0.5\n",
    ],
)
def test_columns_of_values(setpoints, text):
    assert setpoints(text) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "region,network\nd,motor\na,vis\nb,motor\nc,vis\n",
        "a vis\nb motor\nc vis\nd motor\n",
        "vis\nmotor\nvis\nmotor\n",
        "network\nvis\nmotor\nvis\nmotor\n",
        "yeo17\nvis\nmotor\nvis\nmotor\n",
        "parcel,belongs to\na,vis\nb,motor\nc,vis\nd,motor\n",
        "index,name,hemisphere,network,x,y,z\n0,Background,,,0,0,0\n1,a,L,vis,1,2,3\n2,b,L,motor,4,5,6\n"
        "3,c,R,vis,7,8,9\n4,d,R,motor,1.5,2,3\n",
        '{"a": "vis", "b": "motor", "c": "vis", "d": "motor"}',
        "state,network,remarks\na,vis,\nb,motor,\nc,vis,\nd,motor,\n",
        '{"vis": ["a", "c"], "motor": ["d", "b"]}',
        "label,network_label,index_17network,vol_mm3\na,vis,2,90\nb,motor,1,80\nc,vis,4,75\nd,motor,3,60\n",
    ],
)
def test_a_column_of_groups(setpoints, text):
    assert setpoints(text) == GROUPS


def test_groups_may_be_numbers_overlap_or_leave_states_out(setpoints):
    assert setpoints("2\n1\n2\n1\n") == {"1": GROUPS["motor"], "2": GROUPS["vis"]}
    assert setpoints("state,module\na,2\nb,1\nc,2\nd,1\n") == {"1": GROUPS["motor"], "2": GROUPS["vis"]}
    assert setpoints("state,group\na,vis\nc,vis\nc,own\nd,n/a\n") == {"vis": GROUPS["vis"], "own": {"c": 1}}
    assert setpoints("state,rest\na,1\nb,0\nc,1\nd,0\n") == {"rest": {"a": 1, "c": 1}}


@pytest.mark.parametrize(
    "text",
    [
        "state,rest,task\n3,4,0\n0,1,0\n1,0,0.5\n",
        "roi,rest,task\n4,4,0\n1,1,0\n2,0,0.5\n3,0,0\n",
        "id,rest,task\n2001,4,0\n1001,1,0\n1002,0,0.5\n1003,0,0\n",
        "region,rest,task\nw,1,0\nx,0,0.5\ny,0,0\nz,4,0\n",
    ],
)
def test_numbered_states(setpoints, text):
    assert setpoints(text, NUMBERED) == by_number(VALUES)


@pytest.mark.parametrize("text", ["node,rest,task\n4,4,0\n1,1,0\n2,0,0.5\n", "rest,task\n1,0\n0,0.5\n0,0\n4,0\n"])
def test_the_nodes_of_an_edge_list_go_by_their_numbers(setpoints, text):
    assert setpoints(text, FROM_ONE) == by_number(VALUES, first=1)


@pytest.mark.parametrize(
    ("text", "system", "note"),
    [
        ("rest,task\n1,0\n0,0.5\n0,0\n4,0\n", NAMED, "in this order: a, b, c, d"),
        ("roi,rest,task\n4,4,0\n1,1,0\n", NUMBERED, "counted from 1"),
        ("roi,rest,task\n2,4,0\n1,1,0\n", NUMBERED, "counted from 0"),
        ("state,rest\na,1\n", NAMED, "are 0 in every setpoint: 3"),
        ("state,rest,task\na,1,\nb,2,3\n", NAMED, "are taken as 0: 1"),
        ("1.5,0\n0,0.5\n0,0\n4,0\n", NAMED, "numbered from 1"),
        ("2\n1\n2\n1\n", NAMED, "is a setpoint of length 1"),
        ("1,0,0,4\n0,0.5,0,0\n", NAMED, "each of its rows is a setpoint"),
        ("state,group\na,vis\nb,Vis.\nc,vis\n", NAMED, "almost alike are kept apart: 'vis', 'Vis.'"),
        ("n,rest\n1,1\n2,0\n3,0\n4,4\n", NAMED, "counts the rows, yet is a setpoint"),
        ("state,network,rest\na,vis,1\nb,vis,2\n", NAMED, "are left out: 'network'"),
    ],
)
def test_a_guess_is_noted(setpoints, text, system, note):
    notes = []
    setpoints(text, system, on_note=notes.append)
    assert note in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("state,rest\na,1\nb,nan\n", r"set\.csv:3: in the setpoint 'rest', the value 'nan' of the state 'b' is not a"),
        ("state,rest\na,1\nb,inf\nc,2\n", r"set\.csv:3: .* not a finite number"),
        ("state,rest\na,1\nb,1e999\nc,2\n", r"set\.csv:3: .* not a finite number"),
        ("state,rest\na,1\nb,o.5\nc,2\n", r"set\.csv:3: .* 'o.5'"),
        ("state,rest\na,1\nb,1\ne,2\n", r"unknown state 'e' in setpoints .*set\.csv:4"),
        ("state,rest\nx,1\ny,1\nz,2\nw,2\n", "no name of the list is known"),
        ("state,rest\na,1\nb,1\na,2\n", r"set\.csv:4: the state 'a' is on line 2 too"),
        ("state,rest,rest\na,1,2\n", r"set\.csv:1: two setpoints are called 'rest'"),
        ("rest,task\n1,0\n0,1\n", r"set\.csv: the table has 2 rows for 4 states"),
        (
            "setpoint,a,b,c,d\nrest,1,0,0,4\ntask,1,nan,0,4\n",
            r"set\.csv:3: .* 'task', the value 'nan' of the state 'b'",
        ),
        ("state,setpoint,value\na,rest,1\na,task,inf\n", r"set\.csv:3: .* not a finite number"),
        ("state,setpoint,value\na,rest,1\na,rest,2\n", r"set\.csv:3: the state 'a' has a value in 'rest' on line 2"),
        ("1 a 120 18 134 0\n2 b 70 130 180 0\n3 c 0 118 14 0\n4 d 196 58 250 0\n", "3, 4, 5, 6 look like an atlas's"),
        ("name,x,y,z\na,1,2,3\nb,-4,5,6\n", r"set\.csv:1: no column holds values or groups"),
        ("name,color\na,#781286\nb,#781286\nc,#4682b4\n", r"set\.csv:1: no column holds values or groups"),
        ('{"rest": [1, 0, 0, 4],\n"rest": [0, 0, 0, 0]}', r"set\.csv:2: the key 'rest' is given twice"),
        ("MATLAB 5.0 MAT-file, Platform: posix", r"set\.csv: a MAT-file is not read"),
        ("state,first,second\na,x,u\nb,x,u\nc,y,u\nd,y,v\n", r"set\.csv:1: the columns 'first', 'second' could each"),
        ('{"rest": [1, 2]}', r"set\.csv: the setpoint 'rest' has 2 values for 4 states"),
    ],
)
def test_faults_name_the_file_and_the_line(setpoints, text, cause):
    with pytest.raises(InputError, match=cause):
        setpoints(text)


def test_unknown_states_may_be_dropped(setpoints):
    assert setpoints("state,rest\na,1\nb,1\ne,2\n", skip_unknown=True) == {"rest": {"a": 1, "b": 1}}


def test_members_have_no_setpoints(setpoints):
    with pytest.raises(UsageError, match="cannot be combined with --together"):
        setpoints("state,rest\na,1\n", together="all")


def test_a_repeated_setpoint_in_json_is_refused(tmp_path):
    (tmp_path / "twice.json").write_text('{"states": 1, "edges": [],\n"setpoints": {"a": [1],\n"a": [2]}}')
    with pytest.raises(InputError, match=r"twice\.json:3: the key 'a' is given twice"):
        next(read(tmp_path / "twice.json"))


def test_an_accent_matches_however_it_is_encoded(setpoints):
    apart = "Zu\u0308rich"
    assert setpoints("state,rest\nZ\u00fcrich,1\n", {"states": [apart], "edges": []}) == {"rest": {apart: 1}}


PARCELS = ["7Networks_LH_vis_1", "7Networks_LH_motor_PFC_1", "7Networks_RH_vis_12", "7Networks_RH_motor_2"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{at}\t{name}\t120\t18\t13{at}\t0"),
        ("", "{at} 0.47 0.07 0.5{at} {name}"),
        ("", "{name}"),
        ("ROI Label,ROI Name,R,A,S\n", "{at},{name},-2{at},-34,1{at}"),
        ("index\tname\tcolor\n", "{at}\t{name}\t#78128{at}"),
    ],
)
def test_schaefers_lookup_tables_give_their_networks(setpoints, header, row):
    text = header + "".join(row.format(at=at, name=name) + "\n" for at, name in enumerate(PARCELS, 1))
    assert setpoints(text, NUMBERED) == by_number(GROUPS)


def test_a_list_of_states_gives_each_its_own_setpoint(setpoints):
    assert setpoints("c\na\nd\nb\n") == {state: {state: 1} for state in "cadb"}


def test_a_setpoint_may_be_called_like_one_colour(setpoints):
    assert setpoints("state,network,A,B\na,vis,1,0\nb,vis,0,2\n") == {"A": {"a": 1}, "B": {"b": 2}}


def test_masks_are_values(setpoints):
    masks = {"vis": {"a": 1, "c": 1}, "motor": {"b": 1, "d": 1}}
    assert setpoints(",vis,motor\na,True,False\nb,False,True\nc,True,False\nd,False,True\n") == masks
    assert setpoints("vis,motor\nTRUE,FALSE\nFALSE,TRUE\nTRUE,FALSE\nFALSE,TRUE\n") == masks
    assert setpoints("state,vis_network\na,1\nb,0\nc,1\nd,0\n") == {"vis_network": masks["vis"]}


@pytest.mark.parametrize(
    "text",
    [
        "2.000000000000000000e+00\n1.000000000000000000e+00\n" * 2,
        ",0\n0,2\n1,1\n2,2\n3,1\n",
        "state,network\na,2.0\nb,1.0\nc,2.0\nd,1.0\n",
    ],
)
def test_numbers_of_groups_as_numpy_and_pandas_write_them(setpoints, text):
    assert setpoints(text) == {"1": GROUPS["motor"], "2": GROUPS["vis"]}


@pytest.mark.parametrize("turned", [False, True])
def test_an_array_of_state_vectors(tmp_path, turned):
    vectors = np.array([[1, 0, 0, 4], [0, 0.1, 0, 0]], np.float32)
    np.save(tmp_path / "set.npy", vectors if turned else vectors.T)
    (tmp_path / "system.json").write_text(json.dumps(NAMED))
    [system] = read(tmp_path / "system.json", setpoints_file=tmp_path / "set.npy", on_note=id)
    assert system.setpoints == {"1": {"a": 1, "d": 4}, "2": {"b": 0.1}}


@pytest.mark.parametrize("numbers", [(1, 2, 3, 4), (10, 11, 1001, 1002)])
def test_an_index_is_that_of_the_labels(setpoints, tmp_path, numbers):
    atlas = tmp_path / "atlas.csv"
    atlas.write_text(
        "index,name\n" + "".join(f"{number},{name}\n" for number, name in zip(numbers, "abcd", strict=True))
    )
    text = f"index,rest\n{numbers[1]},2\n{numbers[0]},1\n"
    assert setpoints(text, NUMBERED, labels_file=atlas) == {"rest": {"a": 1, "b": 2}}


@pytest.mark.parametrize("title", ["entrez", "cortex_id", "geneID", "hemisphere", "nvoxels"])
def test_codes_are_no_setpoints(setpoints, title):
    assert setpoints(f"state,{title},fluid\na,7,1\nb,9,2\n") == {"fluid": {"a": 1, "b": 2}}


def test_codes_do_not_hide_the_groups(setpoints):
    assert setpoints("state,cortex_id,network\na,1,vis\nb,1,motor\nc,2,vis\nd,7,motor\n") == GROUPS


@pytest.mark.parametrize(
    ("form", "system", "first"),
    [
        ({"gene": ["d", "a"], "rest": [4, 1]}, NAMED, "a"),
        ({"gene": {"0": "d", "1": "a"}, "rest": {"0": 4, "1": 1}}, NAMED, "a"),
        ({"index": [3, 0, 1, 2], "rest": [4, 1, 0, 0]}, NUMBERED, 0),
    ],
)
def test_json_columns_go_by_their_key(setpoints, form, system, first):
    found = setpoints(json.dumps(form), system)
    assert list(found) == ["rest"]
    assert found["rest"][first] == 1
