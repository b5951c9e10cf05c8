import pytest

from indexsmith.publishing.csv import to_csv
from indexsmith.publishing.differences import differences


def found(old, new, name="2024-08-30/final.csv"):
    files = ({} if text is None else {name: text.encode()} for text in (old, new))
    header, *rows = to_csv(differences(*files)).decode().splitlines()
    assert header == "file,key,column,old,new"
    return [row.removeprefix(f"{name},") for row in rows]


def test_changed_cells_and_rows_that_came_or_went_are_listed_by_key():
    old = "id,weight,name\nA,0.5,a\nB,0.3,b\nNA,0.2,\n"
    new = "id,weight,name\nNA,0.1,n\nC,0.4,c\nA,0.5,a\n"
    assert found(old, new) == ["B,,present,absent", "C,,absent,present", "NA,weight,0.2,0.1", "NA,name,,n"]


@pytest.mark.parametrize("new", ["id,weight\nA,1\nB,2\n", "id,weight\nB,2\nA,1\n"])
def test_the_same_rows_in_any_order_do_not_differ(new):
    assert found("id,weight\nA,1\nB,2\n", new) == []


def test_a_file_that_came_went_or_emptied_differs_in_every_row():
    rows = "id,weight\nA,1\n"
    assert found(None, rows) == ["A,,absent,present"]
    assert found(rows, None) == found(rows, "id,weight\n") == ["A,,present,absent"]


def test_a_column_that_came_or_went_is_listed():
    assert found("id,beta\nA,1\n", "id,rank\nA,2\n") == ["A,beta,1,", "A,rank,,2"]


def test_levels_are_keyed_by_date_and_limits_by_name_and_group():
    assert found("date,price\n2024-09-03,1\n", "date,price\n2024-09-03,2\n", "levels.csv") == ["2024-09-03,price,1,2"]
    old = "constraint,group,value\nsector,Energy,-1\nsector,Tech,2\nturnover,,3\n"
    new = "constraint,group,value\nsector,Energy,-1.5\nsector,Tech,2\nturnover,,4\n"
    assert found(old, new, "2024-08-30/constraints.csv") == ["sector Energy,value,-1,-1.5", "turnover,value,3,4"]


def test_ids_are_spelt_as_in_the_files():
    old, new = "id,weight\n'=1,1\n''=1,2\n007,3\n", "id,weight\n'=1,4\n''=1,5\n007,6\n"
    assert found(old, new) == ["''=1,weight,2,5", "007,weight,3,6", "'=1,weight,1,4"]


def test_only_csv_files_are_compared():
    assert found("{}", "[]", "manifest.json") == []
