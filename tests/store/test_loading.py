import pandas as pd
import pytest
from click.testing import CliRunner

from indexsmith.cli import commands
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.inputs.tables import TABLES
from indexsmith.store.journal import Journal
from indexsmith.store.loading import load
from indexsmith.store.queries import Tables, connect
from tests.desk import command, day, fingerprints

PRICES = "date,id,close,volume\n2023-12-29,A,10,\n2024-01-02,A,11,5\n2024-01-02,B,20,5\n"


@pytest.fixture
def home(tmp_path):
    return Home.open(tmp_path / "home")


def put(home, **texts):
    """Load CSV text by table name. Returns the rows read, added and corrected, a table."""
    return [(each.read, each.added, each.corrected) for each in load(home, saved(home, texts))]


def saved(home, texts):
    for name, text in texts.items():
        (home.root.parent / f"{name}.csv").write_text(text)
    return [home.root.parent / f"{name}.csv" for name in texts]


def rows(home, table, columns, snapshot=None):
    journal = Journal.read(home)
    found = Tables(journal.at(snapshot or journal.snapshot)).read(table, columns)
    return sorted(found.itertuples(index=False, name=None))


def test_the_same_content_twice_changes_nothing(home):
    assert put(home, equity_prices=PRICES) == [(3, 3, 0)]
    before = fingerprints(home.root)
    reordered = "id,date,close,volume\nB,2024-01-02,20.0,5\nA,2023-12-29,10,\nA,2023-12-29,10,\n"
    assert put(home, equity_prices=reordered) == [(3, 0, 0)]
    assert fingerprints(home.root) == before


def test_a_row_repeated_in_a_load_is_stored_once(home):
    assert put(home, equity_prices=PRICES + "2024-01-02,B,20,5\n") == [(4, 3, 0)]


def test_a_correction_keeps_both_rows_and_leaves_earlier_snapshots_alone(home):
    put(home, equity_prices=PRICES)
    assert put(home, equity_prices="date,id,close,volume\n2024-01-02,A,12,5\n2024-01-03,A,13,5\n") == [(2, 1, 1)]
    assert rows(home, "equity_prices", ["id", "close"]) == [("A", 10), ("A", 12), ("A", 13), ("B", 20)]
    assert rows(home, "equity_prices", ["id", "close"], snapshot=1) == [("A", 10), ("A", 11), ("B", 20)]
    history = Tables(Journal.read(home)).history("equity_prices", (day("2024-01-02"), day("2024-01-02")))
    both = connect().sql(f"SELECT load, close FROM ({history}) WHERE id = 'A' ORDER BY load")
    assert both.fetchall() == [(1, 11), (2, 12)]


def test_a_correction_can_empty_a_cell_and_can_be_undone(home):
    put(home, equity_prices=PRICES)
    assert put(home, equity_prices="date,id,close\n2024-01-02,B,20\n") == [(1, 0, 1)]
    assert pd.isna(rows(home, "equity_prices", ["id", "close", "volume"])[-1][2])
    assert put(home, equity_prices=PRICES) == [(3, 0, 1)]
    assert rows(home, "equity_prices", ["id", "close", "volume"])[-1] == ("B", 20, 5)


def test_deleted_withdraws_one_key_which_can_come_back(home):
    events = "date,id,type,ratio,amount\n2024-01-02,A,split,2,\n2024-01-02,A,dividend,,1\n"
    withdrawal = "date,id,type,deleted\n2024-01-02,A,split,true\n2024-01-02,Z,split,true\n"
    put(home, corporate_actions=events)
    assert put(home, corporate_actions=withdrawal) == [(2, 0, 1)]
    assert put(home, corporate_actions=withdrawal) == [(2, 0, 0)]
    assert rows(home, "corporate_actions", ["type"]) == [("dividend",)]
    put(home, corporate_actions=events)
    assert rows(home, "corporate_actions", ["type"]) == [("dividend",), ("split",)]


def test_a_tables_span_leaves_out_days_that_were_withdrawn(home):
    def span_after(text):
        put(home, equity_prices=f"date,id,close,deleted\n{text}")
        return Tables(Journal.read(home)).span("equity_prices")

    put(home, equity_prices=PRICES)
    assert span_after("2024-01-02,A,,true\n") == (day("2023-12-29"), day("2024-01-02"))
    assert span_after("2024-01-02,B,,true\n") == (day("2023-12-29"), day("2023-12-29"))
    assert span_after("2023-12-29,A,,true\n") is None


def test_holdings_replace_one_index_on_one_date(home):
    header = "date,index,id,shares\n"
    put(home, holdings=header + "2024-01-02,x,A,1\n2024-01-02,x,B,2\n2024-01-02,y,A,3\n2024-01-03,x,A,4\n")
    put(home, holdings=header + "2024-01-02,x,B,2\n2024-01-02,x,C,5\n")
    expected = [("x", "A", 4), ("x", "B", 2), ("x", "C", 5), ("y", "A", 3)]
    assert rows(home, "holdings", ["index", "id", "shares"]) == expected
    assert put(home, holdings=header + "2024-01-02,x,B,2\n2024-01-02,x,C,5\n") == [(2, 0, 0)]
    put(home, holdings="date,index,id,deleted\n2024-01-02,x,C,true\n")
    assert rows(home, "holdings", ["index", "id", "shares"]) == [("x", "A", 4), ("x", "B", 2), ("y", "A", 3)]


def test_one_bad_file_keeps_the_good_ones_out(home):
    with pytest.raises(IndexsmithError, match="free_float"):
        put(home, equity_prices=PRICES, shares="date,id,shares,free_float\n2024-01-02,A,100,85\n")
    assert Journal.read(home).snapshot == 0


def test_priced_ids_that_no_reference_table_knows_are_reported(home):
    equities = "date,id,type,exchange,listing_country,domicile,currency\n2024-01-02,A,common,XNYS,US,US,USD\n"
    loaded = load(home, saved(home, {"equity_prices": PRICES, "equities": equities}))
    assert {each.table: each.unknown_ids for each in loaded} == {"equities": [], "equity_prices": ["B"]}


def test_events_for_ids_that_no_reference_table_knows_are_reported(home):
    texts = {
        "equities": "date,id,type,exchange,listing_country,domicile,currency\n2024-01-02,A,common,XNYS,US,US,USD\n",
        "corporate_actions": "date,id,type,ratio\n2024-01-03,A,split,2\n2024-01-03,B,split,2\n",
        "bond_events": "date,id,type\n2024-01-03,A,default\n",
    }
    unknown = {each.table: each.unknown_ids for each in load(home, saved(home, texts))}
    assert unknown == {"equities": [], "corporate_actions": ["B"], "bond_events": ["A"]}


def test_a_warning_is_printed_once_for_all_its_files(home):
    paths = saved(home, {f"ratings_{n}": f"date,id,sp,Fitch Rating\n2024-01-0{n},A,AA,AA\n" for n in (1, 2, 3)})
    result = CliRunner().invoke(commands, ["load", *map(str, paths), "--home", str(home.root)])
    assert (result.exit_code, result.stderr.count("was ignored")) == (0, 1)
    assert "ratings_1.csv and 2 more: column 'Fitch Rating' was ignored" in result.stderr


def test_a_pivot_is_told_to_list_its_values(home):
    def answer(values):
        text = f"PIVOT equity_prices ON id {values} USING sum(close) GROUP BY volume ORDER BY volume"
        return command(home, "sql", text, "--format", "csv")

    put(home, equity_prices=PRICES)
    with pytest.raises(IndexsmithError, match="must list its values with IN"):
        answer("")
    assert [float(cell) for cell in answer("IN ('A', 'B')").splitlines()[1].split(",")] == [5, 11, 20]


@pytest.mark.parametrize("table", TABLES)
def test_an_empty_table_has_its_columns_and_types(home, table):
    columns = [column.name for column in TABLES[table].columns]
    frame = Tables(Journal.read(home)).read(table, columns)
    assert (list(frame.columns), len(frame), frame["date"].dtype) == (columns, 0, "datetime64[us]")


def test_an_event_id_tells_two_events_apart_and_replaces_a_row_without_one(home):
    header, columns = "date,id,type,amount,event_id\n", ["amount", "event_id"]
    with pytest.raises(IndexsmithError, match="its own event_id"):
        put(home, corporate_actions=header + "2024-01-02,A,dividend,1,\n2024-01-02,A,dividend,2,\n")
    put(home, corporate_actions=header + "2024-01-02,A,dividend,1,\n")
    both = header + "2024-01-02,A,dividend,1,x\n2024-01-02,A,dividend,2,y\n"
    put(home, corporate_actions=both)
    assert rows(home, "corporate_actions", columns) == [(1, "x"), (2, "y")]
    assert put(home, corporate_actions=both) == [(2, 0, 0)]
    put(home, corporate_actions="date,id,type,event_id,deleted\n2024-01-02,A,dividend,x,true\n")
    assert rows(home, "corporate_actions", columns) == [(2, "y")]
