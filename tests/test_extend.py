"""The examples of docs/add-an-index.md, and the ways in which a user's class is found."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

from indexsmith import extend
from indexsmith.errors import IndexsmithError
from indexsmith.inputs.tables import TABLES
from indexsmith.methodologies.catalogue import FAMILIES
from indexsmith.settings import parse_settings
from tests.desk import command, new_home, produce, published
from tests.equities import market, rows

PAGE = (Path(__file__).parents[1] / "docs/add-an-index.md").read_text()
LIQUID, HIGH_DIVIDEND = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
_, FROM_RULES, *OWN, ENTRY_POINT = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(autouse=True)
def _families_as_they_were():
    before = dict(FAMILIES)
    yield
    FAMILIES.clear()
    FAMILIES.update(before)


@pytest.fixture
def home(tmp_path):
    dividends = {"a": 0.3, "b": 0.5, "c": 0.4, "d": 0.2, "none": 0}
    tables = market({id_: {"untraded": 2 * (id_ == "d")} for id_ in dividends}, "2024-09-03")
    tables["fundamentals"] = rows("date id dividend", *(("2024-04-01", *each) for each in dividends.items()))
    home = new_home(tmp_path / "home", tables, "\n".join(OWN))
    (home.root / "liquid.py").write_text(LIQUID)
    (home.root / "high_dividend.py").write_text(HIGH_DIVIDEND)
    return home


def defined(kind, folder, more=""):
    return parse_settings(tomllib.loads(f'[index.mine]\nkind = "{kind}"\n{more}'), folder).indexes["mine"]


def test_the_page_gives_every_public_name_and_every_column_that_no_table_has():
    in_tables = {
        column.name for table in ("equities", "fundamentals", "bonds", "esg") for column in TABLES[table].columns
    }
    columns = {column.name for column in (*extend.EquityRules.columns, *extend.BondRules.columns)} - in_tables
    assert [name for name in (*extend.__all__, *columns) if f"`{name}`" not in PAGE] == []


def test_the_indexes_from_rules_are_valid():
    indexes = parse_settings(tomllib.loads(FROM_RULES)).indexes
    assert (indexes["us-1250-capped"].max_weight, indexes["us-corp-hy-capped"].holds_bonds) == (0.05, True)


def test_the_examples_publish_explain_and_verify(home):
    assert produce(home, "us-liquid", "us-high-dividend") == {}
    weights = published(home, "us-high-dividend/2024-08-30/final.csv")["weight"]
    assert weights.to_dict() == pytest.approx({"b": 3 / 6, "c": 2 / 6, "a": 1 / 6})
    assert published(home, "us-liquid/2024-08-30/universe.csv").at["d", "reason"] == "days_traded must be at least 19"
    assert "us-liquid,days_traded,18,at least 19,FAIL" in command(home, "explain", "us-liquid", "d", "--format", "csv")
    assert "us-high-dividend: ok" in command(home, "verify")

    (home.root / "high_dividend.py").write_text(HIGH_DIVIDEND.replace("len(members) + 1", "len(members) + 2"))
    with pytest.raises(IndexsmithError, match="us-high-dividend"):
        command(home, "verify")

    home.settings.write_text(OWN[0])
    del FAMILIES["high_dividend"]  # as in a new process
    with pytest.raises(IndexsmithError, match=r"'high_dividend', .* Put its \[index.NAME\] section back"):
        command(home, "status")


@pytest.mark.long
def test_a_users_class_runs_through_dagster_and_into_a_factsheet(home):
    command(home, "run", "us-high-dividend")
    assert published(home, "us-high-dividend/levels.csv", "date")["total"].tolist() == [1000, 1000]
    assert command(home, "report", "us-high-dividend")


def test_an_installed_class_is_found_by_its_module_or_its_entry_point(tmp_path, monkeypatch):
    [(group, points)] = tomllib.loads(ENTRY_POINT)["project"]["entry-points"].items()
    for name, text in {
        "acme/indexes.py": HIGH_DIVIDEND,
        "acme-1.dist-info/METADATA": "Name: acme\nVersion: 1\n",
        "acme-1.dist-info/entry_points.txt": f"[{group}]\nhigh-dividend = {points['high-dividend']}\n",
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    found = [defined(kind, Path(), "size = 7") for kind in ("acme.indexes:HighDividend", "high-dividend")]
    assert found == [sys.modules["acme.indexes"].HighDividend(title="mine", size=7)] * 2
    with pytest.raises(IndexsmithError, match="Did you mean 'high-dividend'"):
        defined("high-divided", Path())


def test_a_classes_own_defaults_win_over_its_parents_dates(tmp_path):
    own = '    parent: str = "global"\n    months: tuple[int, ...] = (3,)\n    size: int'
    (tmp_path / "own.py").write_text(HIGH_DIVIDEND.replace("    size: int", own))
    found = defined("own.py:HighDividend", tmp_path)
    assert (found.months, found.calendar) == ((3,), "WEEKDAYS")


@pytest.mark.parametrize(
    ("kind", "edit", "message"),
    [
        ("rule", ("", ""), "Did you mean 'rules'?"),
        ("gone.py:HighDividend", ("", ""), "there is no file"),
        (
            "own:HighDividend",
            ("", ""),
            'there is no module own. Install it, or name a file in the home: "own.py',
        ),
        ("own.py:HighDividends", ("", ""), "Did you mean 'HighDividend'?"),
        ("own.py:HighDividend", ("import pandas", "import pandaz"), "No module named 'pandaz' (FOLDER/own.py, line 3)"),
        ("own.py:HighDividend", ("import pandas", "import"), "SyntaxError: invalid syntax (own.py, line 3)"),
        ("own.py:HighDividend", ("def rank", "def ranks"), "Give it these methods: rank."),
        ("own.py:HighDividend", ("family", "label"), "needs a name by which the store knows it"),
        ("own.py:HighDividend", ('"high_dividend"', '"us_1250"'), "another methodology has the family 'us_1250'"),
        ("own.py:Liquid", (HIGH_DIVIDEND, LIQUID), 'Add parent = "<an index>"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_class_that_cannot_serve_is_refused_with_the_mend(tmp_path, kind, edit, message):
    (tmp_path / "own.py").write_text(HIGH_DIVIDEND.replace(*edit))
    with pytest.raises(IndexsmithError, match=re.escape(message.replace("FOLDER", str(tmp_path)))):
        defined(kind, tmp_path)


def test_two_classes_cannot_share_a_family(tmp_path):
    (tmp_path / "own.py").write_text(HIGH_DIVIDEND)
    (tmp_path / "copy.py").write_text(HIGH_DIVIDEND.replace("1e6", "1e7"))
    with pytest.raises(IndexsmithError, match="another methodology has the family 'high_dividend'"):
        defined("own.py:HighDividend", tmp_path, '[index.other]\nkind = "copy.py:HighDividend"')
