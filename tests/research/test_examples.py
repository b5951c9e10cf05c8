"""The examples of docs/research.md, run in their order on a simulated market."""

import re
import shlex
from dataclasses import replace
from datetime import date

import pytest

from tests.desk import SMALL, command, new_home, produce, published
from tests.simulator.markets import tables
from tests.test_docs import ROOT, blocks

PAGE = (ROOT / "docs" / "research.md").read_text()
EXAMPLE = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


def test_each_of_the_five_questions_takes_five_lines_or_fewer():
    answers = PAGE.split("\n## ")[1].split("\n**")[1:]
    lines = [sum(code.count("\n") for _, code in EXAMPLE.findall(answer)) for answer in answers]
    assert [1 <= count <= 5 for count in lines] == [True] * 5


@pytest.mark.long
def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    home = new_home(
        tmp_path / "indexsmith-home", tables(replace(SMALL, end=date(2025, 6, 30), bonds=1500, countries=8))
    )
    for index, since in {"us-quality-dividend": "2025-02-01", "us-corp-hy": "2025-03-01"}.items():
        assert produce(home, index, since=since) == {}
    own_class = next(each for each in blocks("add-an-index.md", "python") if "class HighDividend" in each)
    (home.root / "high_dividend.py").write_text(own_class)

    found = {}
    for language, code in EXAMPLE.findall(PAGE):
        if language == "python":
            exec(code, found)
        elif language == "toml":
            home.settings.write_text(f"{home.settings.read_text()}\n{code}")
        else:
            for line in code.splitlines():
                assert command(home, *shlex.split(line)[1:]).count("\n") > 3

    total = {each: found["home"].levels(each)["total"] for each in ("us-quality-dividend", "us-1250")}
    child, parent = (each["2025-06-30"] / each["2025-03-31"] for each in total.values())
    assert found["by_sector"]["total"].sum() == pytest.approx(child - parent, abs=1e-10)
    assert len(found["caps"].summary) == 3
    by_issuer = """SELECT index, max(held) AS most
        FROM (SELECT index, sum(weight) AS held FROM proforma GROUP BY index, effective, issuer) GROUP BY index"""
    most = found["home"].sql(by_issuer).set_index("index")["most"]
    assert most["us-corp-hy"] > 0.021
    assert most["us-corp-hy-capped"] == pytest.approx(0.02)

    assert produce(home, "us-1250-capped", "us-high-dividend", to="2025-06-30") == {}
    assert published(home, "us-1250-capped/2024-08-30/proforma.csv")["weight"].max() == pytest.approx(0.05)
    assert len(published(home, "us-high-dividend/levels.csv", "date")) > 100
