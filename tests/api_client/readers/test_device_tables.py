"""Devices from tables and from ``a+b``, as candidates and as inputs or outputs."""

import pytest

import structctl
from structctl import InputError
from structctl_schema import limits

NET = "a,b\nb,c\nc,d\n"
DRUGS = "drug,gene\nboth,a\nlast,d\nboth,b\n"


@pytest.fixture
def form(load, tmp_path):
    """Read a network beside a table, and return the JSON form."""

    def form(text, option="devices_file", network=NET, **options):
        (tmp_path / "table.csv").write_text(text)
        return load("net.csv", network, **{option: tmp_path / "table.csv"}, **options).to_dict(weights=True)

    return form


def channels(entries):
    return {entry.get("name", entry.get("state")): entry.get("channels") for entry in entries}


@pytest.mark.parametrize(
    "text",
    [
        DRUGS,
        "Target;Device\na;both\nd;last\nb;both\nb;both\n",
        "Approved in May\n\ndrug id,drug name,protein id,gene\n1,both,P1,a\n2,last,P4,d\n1,both,P2,b\n",
        "drug,targets\nboth,a|b\nlast,d\n",
        'DRUG_ID,DRUG_NAME,TARGET,TARGET_PATHWAY\n1,both,"a, b",a signaling\n2,last,d,other\n',
        "drug,targets\nboth,a+b\nlast,d\n",
        "drug,targets\nboth,a b\nlast,d\n",
        "!Source\tMade up\npert_iname\tphase\tmoa\ttarget\nboth\tLaunched\tblocker\ta|b\nlast\tLaunched\tblocker\td\n",
        "Target,Target Gene Symbol,Ligand ID,Ligand\nx,a,1,both\ny,b,1,both\nz,d,2,last\n",
        "# Fields:\n# ChemicalName,ChemicalID,GeneSymbol\n#\nboth,C1,a\nboth,C1,b\nlast,C2,d\n",
        "drug,targets\nboth,\"['a', 'b']\"\nlast,['d']\n",
        "Drug,Primary target,Secondary target\nboth,a,b\nlast,d,\n",
        "drug,gene\nboth,a\nboth,b\n-,c\n-,a\nlast,d\n",
        "name,type,gene\nboth,x,a\nboth,x,b\nlast,y,d\n",
        "device,from_bus,to_bus\nboth,a,b\nlast,d,\n",
        "sensor,state,weight (kg)\nboth,a,2\nboth,b,2\nlast,d,3\n",
        "drug,gene\nboth,a\nboth,b\nNULL,c\nlast,d\n",
        '{"both": ["a", "b"], "last": ["d"]}',
        '[{"drug": "both", "targets": ["a", "b"]}, {"drug": "last", "targets": ["d"]}]',
        "sensor,state1,state2\nboth,a,b\nlast,d,\n",
        '[{"device": "both", "state": "a"}, {"device": "last", "state": "d"}, {"device": "both", "state": "b"}]',
    ],
)
def test_the_rows_of_one_name_are_one_device_on_both_sides(form, text):
    found = form(text)
    assert channels(found["sensor_candidates"]) == {"both": [["a", "b"]], "last": [["d"]]}
    assert found["actuator_candidates"] == found["sensor_candidates"]


@pytest.mark.parametrize("text", ["both,a\nboth,b\n", "a,both\nb,both\n", "pill,gene\nboth,a\nboth,b\n"])
def test_columns_that_no_header_explains_are_guessed_with_a_note(form, notes, text):
    assert channels(form(text)["sensor_candidates"]) == {"both": [["a", "b"]]}
    assert "is taken as the devices" in "\n".join(notes)


def test_weights_channels_costs_and_noises(form):
    found = form("device;channel;state;weight;cost;noise\nimu;x;a;0,5;3;0,1\nimu;x;b;2;;\nimu;y;c;1;3;0,2\n")
    imu = {"name": "imu", "cost": 3, "channels": [{"a": 0.5, "b": 2}, {"c": 1}]}
    assert found["sensor_candidates"] == [imu | {"noise": [0.1, 0.2]}]
    assert found["actuator_candidates"] == [imu]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("device,state,weight\nu,a,2\nu,b,\n", "without a weight has the weight 1"),
        ("device,state,weight\nu,a,2\nu,b,0\n", "weight 0 is no link"),
        ("device,state,cost\nu,a,2\nv,b,\n", "without a cost costs 1"),
        ("device,state\nu,a;b\n", "lists several states gives a link to each"),
        ("device,state\nu,a\nNA,b\n", "marked as missing is left out"),
        ("device,state\nu,a\nU,b\n", "differ only in case"),
        ("device,channel,state\nu,x,a\nu,x.,b\n", "differ only in case"),
        ("device,state,maker\nu,a,Acme\n", "left out: 'maker'"),
        ("device,state,noise_sd\nu,a,0.1\n", "give its square"),
    ],
)
def test_nothing_is_assumed_in_silence(form, notes, text, note):
    form(text)
    assert note in "\n".join(notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("device,state\nu,a\nv,\n", "3: the device 'v' has no link"),
        ("device,state,weight\nu,a,0\n", "2: the device 'u' has no link"),
        ("device,state\nu,a\n,b\n", "3: the row names no device"),
        ("device,state,cost\nu,a,1\nu,b,2\n", "3: 'u' has two costs, 1 and 2"),
        ("device,state,cost\nu,a,-1\n", "2: the cost of 'u' must be"),
        ("device,state,weight\nu,a,strong\n", "2: a weight of 'u' must be a finite number"),
        ("device,state,weight\nu,a,1\nu,a,2\n", "3: 'u' has two weights on 'a'"),
        ("device,state,noise\nu,a,1\nu,b,2\n", "3: 'u' has two noises"),
        ("device,state,noise\nu,a,0\n", "2: noise of 'u' must be"),
        ("device,channel,state,noise\nu,x,a,1\nu,y,b,\n", "3: the device 'u' has 1 noise for 2 channels"),
        ("u,a,1\nv,b,2\n", "1: a table of devices needs a header"),
        ("device,state\nu,a\nu,zz\n", "3; to drop them, use --skip-unknown"),
    ],
)
def test_a_bad_table_gets_file_line_and_cause(form, text, cause):
    with pytest.raises(InputError, match=f"table.csv:{cause}"):
        form(text)


def test_too_many_links(form, monkeypatch):
    monkeypatch.setattr(limits, "LINKS", 2)
    with pytest.raises(InputError, match=r"table\.csv:4: 3 or more links of devices: the limit is 2"):
        form(DRUGS)


def test_unknown_links_and_the_devices_left_without_any_are_dropped_with_notes(form, notes):
    found = form("drug,gene\nu,a\nu,X1\nv,X2\n", skip_unknown=True)
    assert channels(found["actuator_candidates"]) == {"u": [["a"]]}
    assert "unknown links are dropped, 2 of 3" in notes[-2]
    assert "left with no link are dropped, 1 of 2" in notes[-1]


def test_a_table_mixes_with_plain_and_joined_candidates(form):
    found = form(DRUGS, candidates=["c", "b+d"])
    assert channels(found["sensor_candidates"]) == {
        "c": None,
        "b+d": [["b", "d"]],
        "both": [["a", "b"]],
        "last": [["d"]],
    }


def test_a_label_with_a_plus_stays_one_state(load):
    system = load("net.csv", "a+b,Ca2+\nCa2+,a\na,b\n", candidates=["a+b", "Ca2+"])
    assert system.to_dict()["sensor_candidates"] == {"a+b": 1, "Ca2+": 1}


def test_joined_candidates_in_a_file_have_costs_and_noises(form):
    found = form("state,cost,noise\na+b,3,0.5\nc,1,0.1\n", "candidates_file")
    assert found["sensor_candidates"][1] == {"name": "a+b", "cost": 3, "channels": [["a", "b"]], "noise": [0.5]}
    assert found["sensor_noise"] == {"c": 0.1}


def test_candidates_may_be_written_as_in_json(load):
    system = load("net.csv", NET, candidates=["a", {"name": "u", "cost": 2, "channels": [["b", "c"]]}])
    assert system.actuator_candidates == {"a": 1, "u": 2}


def test_preferred_and_excluded_name_devices(form, tmp_path):
    (tmp_path / "out.csv").write_text("drug\nlast\n")
    found = form(DRUGS, exclude_file=tmp_path / "out.csv", preferred=["both", "c"])
    assert found["excluded"] == ["last"]
    assert found["preferred"] == ["c", "both"]


@pytest.mark.parametrize("option", ["reverse", "undirected", "self_loops", "unweighted"])
def test_devices_outlast_changes_to_the_edges(load, tmp_path, option):
    (tmp_path / "drugs.csv").write_text(DRUGS)
    system = load("net.csv", NET, devices_file=tmp_path / "drugs.csv", **{option: True})
    assert system.actuator_candidates == {"both": 1, "last": 1}


def test_the_table_is_no_network_of_its_folder(tmp_path):
    (tmp_path / "net.csv").write_text(NET)
    (tmp_path / "drugs.csv").write_text(DRUGS)
    systems = structctl.read(tmp_path, devices_file=tmp_path / "drugs.csv", on_note=id)
    assert [system.name for system in systems] == ["net"]


@pytest.mark.parametrize("part", ["input", "output"])
def test_given_devices_keep_their_names(form, part):
    found = form(DRUGS, f"{part}s_file")
    assert found[f"{part}s"] == [["a", "b"], ["d"]]
    assert found[f"{part}_names"] == ["both", "last"]


@pytest.mark.parametrize("header", ["state,weight", "input,gain"])
def test_given_devices_keep_their_weights(form, header):
    assert form(f"{header}\na,2\nc,-1\n", "inputs_file")["inputs"] == [{"a": 2}, {"c": -1}]


def test_states_that_are_called_like_columns_are_no_header(form):
    found = form("input,weight\na,b\n", "inputs_file", network="input,weight\na,b\n", header=False)
    assert found["inputs"] == [["input", "weight"], ["a", "b"]]


def test_each_channel_is_an_output_with_its_noise(form):
    found = form("sensor,channel,state,noise\nimu,x,a,1\nimu,y,b,2\ngps,,c,3\n", "outputs_file")
    assert found["output_names"] == ["imu:x", "imu:y", "gps"]
    assert found["output_noise"] == [1, 2, 3]


def test_one_drug_on_two_genes_is_one_input(load, tmp_path):
    (tmp_path / "drugs.csv").write_text("drug,gene\nu,a\nu,b\n")
    system = load("net.csv", "a,c\nb,c\n", inputs_file=tmp_path / "drugs.csv", targets=["a", "b"])
    assert not structctl.analyze(system, "soc").holds


def test_a_list_in_a_cell_keeps_its_known_states(form):
    found = form("drug,targets\nu,a|X1\nv,\n", skip_unknown=True)
    assert channels(found["actuator_candidates"]) == {"u": [["a"]]}


def test_a_label_that_reads_like_a_list_stays_whole(form):
    found = form("drug,targets\nu,a+b\nv,Ca2+|a\n", network="a+b,Ca2+\nCa2+,a\na,b\n")
    assert channels(found["actuator_candidates"]) == {"u": [["a+b"]], "v": [["Ca2+", "a"]]}


def test_other_numbers_do_not_stand_in_for_an_unknown_bus(form):
    with pytest.raises(InputError, match="unknown state '9'"):
        form("sensor,bus,region\nu,1,2\nv,9,2\n", network="from,to\n1,2\n2,3\n")


@pytest.mark.parametrize("header", ["id,bus,cost", "sensor_id,node,cost", "no,location,cost"])
def test_the_numbers_of_the_rows_are_no_candidates(form, header):
    found = form(f"{header}\n1,3,10\n2,4,20\n", "candidates_file", network="from,to\n1,2\n2,3\n3,4\n")
    assert found["sensor_candidates"] == {"3": 10, "4": 20}


@pytest.mark.parametrize(
    "text", ["# gene,noise,cost\na,1,5\nb,1,2\n", '[{"gene": "a", "cost": 5}, {"gene": "b", "cost": 2}]']
)
def test_a_comment_or_keys_may_be_the_header_of_candidates(form, text):
    assert form(text, "candidates_file")["sensor_candidates"] == {"a": 5, "b": 2}


@pytest.mark.parametrize("text", ["a+b\nd\n", "ligand,gene\nu,a\nu,b\nv,d\n", "drug,gene\nu,a\nu,b,unsure\nv,d\n"])
def test_a_file_of_inputs_joins_states(form, text):
    assert form(text, "inputs_file")["inputs"] == [["a", "b"], ["d"]]


@pytest.mark.parametrize(
    ("option", "text", "hint"),
    [
        ("inputs_file", "u,a\nu,b\nv,d\n", "column 1 are one device, call that column device"),
        ("candidates_file", DRUGS, "column 'drug' are one device, give the table as --devices-file"),
    ],
)
def test_rows_that_may_belong_together_get_a_note(form, notes, option, text, hint):
    form(text, option)
    assert hint in notes[-1]


def test_devices_in_the_json_form_are_sent_to_their_option(form):
    with pytest.raises(InputError, match="give them as --candidates-file"):
        form('[{"name": "u", "channels": [["a"]]}]')


def test_a_json_file_mixes_devices_and_states(form):
    found = form('[{"name": "u", "channels": [["a"]]}, {"state": "b", "cost": 2}]', "candidates_file")
    assert channels(found["sensor_candidates"]) == {"b": None, "u": [["a"]]}


def test_a_remark_that_mentions_a_state_is_no_target(form):
    assert form("a\tb, and others\nc\tunsure\n", "targets_file")["targets"] == ["a", "c"]


@pytest.mark.parametrize(("second", "is_noted"), [("TT-102", True), ("TT-101", False)])
def test_two_instruments_of_one_name_get_a_note(form, notes, second, is_noted):
    form(f"Tag,Instrument,Node\nTT-101,thermocouple,a\n{second},thermocouple,c\n")
    assert ("though they differ in 'Tag'" in " ".join(notes)) == is_noted


def test_outputs_take_their_noise_without_a_column_of_devices(form):
    assert form("bus,noise\na,0.1\nc,0.2\n", "outputs_file")["output_noise"] == [0.1, 0.2]
