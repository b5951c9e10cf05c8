"""Vendors' files through the command line and the inbox."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from indexsmith.cli import commands
from indexsmith.desk import inbox
from indexsmith.settings import parse_settings
from indexsmith.store.journal import Journal
from tests.inputs.vendors.downloads import FUND, yahoo

README = Path(__file__).parents[3] / "README.md"


def test_a_dry_run_shows_the_layout_and_the_first_rows_and_stores_nothing(loader):
    (loader.folder / "W.csv").write_text(FUND)
    words = ["load", str(loader.folder / "W.csv"), "--dry-run", "--index", "timber", "--home", str(loader.home.root)]
    result = CliRunner().invoke(commands, words)
    assert re.search(r"2024-03-04 +timber +PINE +2000", result.stdout)
    assert "layout ishares" in result.stderr and "left out, not an equity: row 9 ('USD')" in result.stderr
    assert Journal.read(loader.home).snapshot == 0


def test_the_inbox_knows_a_layout_by_its_header(loader):
    (loader.home.inbox / "OAK.csv").write_text(yahoo(10))
    outcomes, _ = inbox.take(loader.home, parse_settings({"desk": {"settle_seconds": 0}}))
    assert outcomes == {"OAK.csv": None}
    assert loader.rows("equity_prices", "id close") == [("OAK", 10)]
    assert "layout yahoo" in (loader.home.inbox / inbox.LOADED / inbox.NOTES).read_text()


@pytest.mark.long
def test_the_readme_makes_an_index_of_a_funds_holdings_and_price_downloads(tmp_path):
    recipe = README.read_text().partition("## From a fund's holdings")[2].split("```")[1].removeprefix("sh\n")
    assert 0 < len(recipe.splitlines()) <= 5
    (tmp_path / "prices").mkdir()
    (tmp_path / "IVV_holdings.csv").write_text(FUND)
    (tmp_path / "prices" / "OAK.csv").write_text(yahoo(25, 26, 27))
    (tmp_path / "prices" / "OAK_splits.csv").write_text("Date,Stock Splits\n2024-03-06,2:1\n")
    (tmp_path / "prices" / "PINE.csv").write_text(yahoo(25, 25.5, 24))
    environment = {name: value for name, value in os.environ.items() if name != "INDEXSMITH_HOME"}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    subprocess.run(["sh", "-ec", recipe], cwd=tmp_path, env=environment, check=True)

    home = tmp_path / "indexsmith-home"
    levels = [float(line.split(",")[1]) for line in (home / "published/my-fund/levels.csv").read_text().split()[1:]]
    values = (1000 * 50 + 2000 * 25, 1000 * 52 + 2000 * 25.5, 2000 * 27 + 2000 * 24)
    assert levels == pytest.approx([1000 * value / values[0] for value in values])
    assert "OAK CORP" in (home / "report.html").read_text()
