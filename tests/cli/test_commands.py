import json
import subprocess
import sys

import pytest

from indexsmith.errors import IndexsmithError
from tests.desk import command, new_home, published
from tests.equities import market


def indexsmith(*arguments, cwd):
    return subprocess.run([sys.executable, "-m", "indexsmith", *arguments], cwd=cwd, capture_output=True, text=True)


def test_help_imports_nothing_heavy():
    script = (
        "import sys, indexsmith.cli; print(*{'pandas', 'numpy', 'dagster', 'duckdb', 'pydantic'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_mistake_gets_a_message_and_no_traceback(tmp_path):
    done = indexsmith("calendar", "us-125", "--from", "2024-01-01", "--to", "2024-12-31", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (1, "Error: There is no index 'us-125'. Did you mean 'us-1250'?\n")
    assert (tmp_path / "indexsmith-home" / "inbox").is_dir()


def test_a_table_comes_in_three_formats(tmp_path):
    home, asked = new_home(tmp_path), ("calendar", "us-1250", "--from", "2024-08-01", "--to", "2024-08-31", "--format")
    row = ["us-1250", "reconstitution", "2024-08-23", "2024-08-28", "2024-08-30"]
    assert command(home, *asked, "csv") == "index,kind,cutoff,announce_by,effective\n" + ",".join(row) + "\n"
    assert list(json.loads(command(home, *asked, "json"))[0].values()) == row
    assert command(home, *asked, "table").splitlines()[2].split() == row


def test_the_demo_keeps_out_of_a_home_with_real_data(tmp_path):
    with pytest.raises(IndexsmithError, match="holds data of its own"):
        command(new_home(tmp_path, market({"a": {}})), "demo")


@pytest.mark.long
def test_the_demo_publishes_all_15_indexes_within_their_limits(tmp_path):
    home = new_home(tmp_path, None, "")
    assert "simulated" in command(home, "demo")
    indexes = [folder.name for folder in home.published.iterdir()]
    assert len(indexes) == 15
    for index in indexes:
        days = published(home, f"{index}/levels.csv", "date").index
        assert days[0] <= "2024-08-30" < "2025-10-31" == days[-1]
    assert len(published(home, "us-1250/2025-08-29/final.csv")) > 1240
    assert len(published(home, "us-1250/2025-08-29/proforma.csv")) == 1250
    query = """SELECT count(*) AS limits, max(relaxed_by) AS relaxed FROM constraints
        WHERE index LIKE 'intl%' AND "constraint" IN ('country', 'region', 'liquidity')"""
    [found] = json.loads(command(home, "sql", query, "--format", "json"))
    assert found["limits"] > 0
    assert found["relaxed"] == 0
    assert "DIFFERS" not in command(home, "verify")
