"""Targets, devices and candidates as people keep them."""

import openpyxl
import pytest

from structctl import InputError
from structctl_schema.system.system import structure_of

NET = "a,b\nb,c\nc,d\n"


@pytest.fixture
def listed(load, tmp_path):
    def listed(option, text, network=NET, **options):
        (tmp_path / "list.csv").write_text(text)
        return load("net.csv", network, **{option: tmp_path / "list.csv"}, **options)

    return listed


@pytest.mark.parametrize(
    "text",
    [
        "Essential genes\na\nc\n",
        "rank,gene,why\n1,a,b\n2,c,kinase\n",
        "Screen of May\n\nSymbol;Score\na;-1,2\nc;0,4\n",
        "a\t0.5\tkinase\nc\t0.1\tligase\n",
        "a 0.5\nc 0.1\n",
        "gene score\na 0.5\nc 0.1\n",
        '"","x"\n"1","a"\n"2","c"\n',
        ",0\n0,a\n1,c\n",
    ],
)
def test_a_header_and_further_columns_are_passed_over_with_a_note(listed, notes, text):
    assert listed("targets_file", text).targets == ["a", "c"] and notes


def test_numbered_states_are_told_from_other_numbers_by_the_header(listed):
    assert listed("targets_file", "node,degree\n3,1\n2,2\n", "1,2\n2,3\n3,4\n").targets == ["2", "3"]


@pytest.mark.parametrize(
    "text",
    [
        "a,1\nc,2.5\n",
        "a;1\nc;2,5\nc;2,50\n",
        "price,note,state\n1,old,a\n2.5,,c\n",
        "a 1\nc 2.5",
        "May prices,\n,\nstate,cost\na,1\nc,2.5\n",
        "Details,Values\nstate,cost\na,1\nc,2.5\n",
    ],
)
def test_costs(listed, text):
    system = listed("candidates_file", text)
    assert system.sensor_candidates == system.actuator_candidates == {"a": 1, "c": 2.5}


def test_a_cost_without_a_state_is_left_out_with_a_note(listed, notes):
    assert listed("candidates_file", "state,cost\na,1\n,2\n").sensor_candidates == {"a": 1}
    assert "name no state are left out: line 3" in notes[-1]


def test_a_score_is_no_cost(listed, notes):
    system = listed("sensor_candidates_file", "gene,score\na,-3\nc,2\n", candidates=["b"])
    assert (system.sensor_candidates, system.actuator_candidates) == ({"a": 1, "c": 1}, {"b": 1})
    assert "'score'; costs go under the header cost" in notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,1\nb,-2\n", "list.csv:2: the cost of 'b' must be a number from 0"),
        ("state,cost\na,1\nb,cheap\n", "list.csv:3: the cost of 'b'.*'cheap'"),
        ("a,1\nb\n", "list.csv:2: the cost of 'b'"),
        ("a,1\nb,nan\n", "list.csv:2: the cost of 'b'"),
        ("a,1\nb,2\na,3\n", "list.csv:3: 'a' has two costs, 1 on line 1 and 3"),
        ("state,cost\n,1\n,2\n", "list.csv:2: no row names a state"),
        ("state,cost\na,1,5\n", "list.csv:2: .*decimal comma"),
    ],
)
def test_bad_costs(listed, text, cause):
    with pytest.raises(InputError, match=cause):
        listed("candidates_file", text)


def test_all_unknown_names_at_once(listed, load, notes):
    with pytest.raises(InputError, match=r"2 unknown states 'X1', 'Y2' in targets.*list.csv:2, 4; .*--skip-unknown"):
        listed("targets_file", "a\nX1\nb\nY2\n")
    assert listed("exclude_file", "a\nX1\nb\nY2\n", skip_unknown=True).excluded == ["a", "b"]
    assert "dropped, 2 of 4" in notes[-1]
    with pytest.raises(InputError, match="no name of the list is known"):
        listed("targets_file", "X1\n", skip_unknown=True)
    with pytest.raises(InputError, match="count from 0 to 2"):
        load("x.json", '{"states": 3}', targets=["3"])


def test_devices_by_rows_or_by_a_column(listed):
    for text in ("a,b\nc\n", "device,state\n0,a\n1,c\n0,b\n", "sensor,state1,state2,site\nS1,a,b,x\nS2,c,,y\n"):
        assert listed("outputs_file", text).outputs == [["a", "b"], ["c"]]


@pytest.mark.parametrize(
    "text",
    [
        "state,weight,shipping cost,cost\na,9,9,1\nc,9,9,2.5\n",
        "state,weight,unit price\na,9,1\nc,9,2.5\n",
        "state,cost\na,1\nc,2.5\nTotal,3.5\n",
        "a,1,x;y\nc,2.5,y;z\n",
        "Prices, May\nstate;cost\na;1,0\nc;2,5\n",
    ],
)
def test_the_surest_header_and_one_separator_give_the_costs(listed, text):
    assert listed("candidates_file", text).sensor_candidates == {"a": 1, "c": 2.5}


def test_two_columns_that_may_be_the_costs_are_refused(listed):
    with pytest.raises(InputError, match=r"list\.csv:1: the columns 'old cost', 'new cost'"):
        listed("candidates_file", "state,old cost,new cost\na,1,2\n")


@pytest.mark.parametrize("header", ["sigma", "noise_sd", "Noise (std)"])
def test_a_standard_deviation_is_no_noise(listed, notes, header):
    system = listed("candidates_file", f"state,{header}\na,0.1\nc,0.2\n")
    assert not structure_of(system).weights.noise
    assert "give its square under the header noise" in "\n".join(notes)


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("targets_file", "0\n0\n1\n1\n"),
        ("targets_file", "0,0,1,1\n"),
        ("candidates_file", "candidate\n0\n0\n1\n1\n"),
        ("inputs_file", "1,0\n0,0\n0,2\n0,0\n"),
        ("outputs_file", "1,0,0,0\n0,0,0,1\n"),
    ],
)
def test_a_mask_or_a_matrix_is_not_read_as_numbers_of_states(listed, option, text):
    with pytest.raises(InputError, match=r"list\.csv: this is a mask or a matrix"):
        listed(option, text, "from,to\n0,1\n1,2\n2,3\n")


def test_as_many_devices_as_states_are_no_matrix(listed):
    system = listed("inputs_file", "0,1\n1,2\n2,3\n0,1\n", "from,to\n0,1\n1,2\n2,3\n")
    assert system.inputs == [["0", "1"], ["1", "2"], ["2", "3"], ["0", "1"]]


@pytest.mark.parametrize("option", ["candidates_file", "devices_file"])
@pytest.mark.parametrize(("other", "is_doubtful"), [("950", True), ("9.5", False), ("9,5", False)])
def test_a_point_that_may_group_thousands_gets_a_note(listed, notes, option, other, is_doubtful):
    listed(option, f"device;state;cost\nx;a;1.200\ny;b;{other}\n")
    assert ("a cost such as 1.200" in " ".join(notes)) == is_doubtful


def test_a_workbooks_readme_is_passed_over(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "README"
    book.active.append(["The genes of the screen"])
    book.create_sheet("May").append(["c"])
    book.save(tmp_path / "list.xlsx")
    assert load("net.csv", NET, targets_file=tmp_path / "list.xlsx").targets == ["c"]


@pytest.mark.parametrize("option", ["candidates_file", "devices_file"])
def test_a_row_that_starts_like_a_comment_gets_a_note(listed, notes, option):
    listed(option, "device,state\n#1 probe,a\n# bought in May\nspare,c\n")
    assert "are left out: line 2; else use --no-comments" in " ".join(notes)
