"""What only a workbook can hold: dates, formulas and merged cells."""

from datetime import date, datetime

import openpyxl
import pytest

from structctl import InputError

NET = "from,to\na,b\nb,c\nc,d\n"


@pytest.fixture
def beside(load, tmp_path):
    """Read a network beside a workbook of these rows."""

    def beside(option, rows, merged=(), name="s1"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(tmp_path / "side.xlsx")
        return load(f"{name}.csv", NET, **{option: tmp_path / "side.xlsx"})

    return beside


def test_a_date_is_a_tag(beside):
    rows = [["id", "born", "scanned"], ["s1", date(1990, 5, 31), datetime(2024, 5, 31, 9, 30)]]
    assert beside("tags_file", rows).tags == {"id": "s1", "born": "1990-05-31", "scanned": "2024-05-31 09:30:00"}


def test_a_date_may_be_part_of_the_key(beside):
    rows = [["id", "day", "score"], ["s1", date(2024, 1, 1), 10], ["s1", date(2024, 6, 1), 20]]
    assert beside("tags_file", rows, name="s1_2024-06-01").tags["score"] == 20


def test_a_date_may_name_a_setpoint(beside):
    assert beside("setpoints_file", [["state", date(2024, 1, 1)], ["a", 2]]).setpoints == {"2024-01-01": {"a": 2}}


@pytest.mark.parametrize(
    ("option", "rows"),
    [
        ("tags_file", [["id", "score"], ["s1", "=1+1"]]),
        ("devices_file", [["device", "channel", "state"], ["probe", "=1+1", "a"]]),
        ("setpoints_file", [["state", "task", "rest"], ["a", "=1+1", 1]]),
    ],
)
def test_a_formula_without_a_value_is_refused(beside, option, rows):
    with pytest.raises(InputError, match=r"side\.xlsx:2: a formula has no saved value"):
        beside(option, rows)


def test_a_formula_in_the_first_row_of_c_is_no_header(load, tmp_path):
    book = openpyxl.Workbook()
    for title, rows in {"A": [[0, 1], [1, 0]], "C": [["=1+1", 0], [1, 2]]}.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "model.xlsx")
    with pytest.raises(InputError, match="a formula has no saved value"):
        load("model.xlsx")


def test_a_merged_tag_counts_in_each_row(beside):
    rows = [["id", "group"], ["s0", "control"], ["s1"], ["s2", "patient"]]
    assert beside("tags_file", rows, ["B2:B3"]).tags["group"] == "control"


def test_merged_devices_and_channels(beside):
    rows = [["device", "channel", "state"], ["probe", 1, "a"], [None, None, "b"], [None, 2, "c"], [None, None, "d"]]
    [probe] = beside("devices_file", rows, ["A2:A5", "B2:B3", "B4:B5"]).to_dict()["sensor_candidates"]
    assert probe["channels"] == [["a", "b"], ["c", "d"]]


def test_a_header_that_is_merged_over_the_units_is_no_row(beside):
    rows = [["state", "rest"], [None, "(mV)"], ["a", 1], ["b", 2]]
    assert beside("setpoints_file", rows, ["A1:A2"]).setpoints == {"rest": {"a": 1, "b": 2}}
