"""Homes that the first release wrote, from git history, under today's code."""

import importlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.loading import load
from tests.desk import command, fingerprints, produce, published

pytestmark = pytest.mark.long

RELEASE = "9a4ef36"
HERE = Path(__file__).parent
ROOT = HERE.parents[1]


def run_script(tree, script, *arguments, home):
    environment = os.environ | {"PYTHONPATH": str(tree), "INDEXSMITH_HOME": str(home)}
    done = subprocess.run(
        [sys.executable, HERE / script, *arguments], cwd=tree, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    tree = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return tree


@pytest.fixture(scope="module")
def written(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("homes")
    run_script(release, "first_release.py", folder, home=folder / "unused")
    assert json.loads((folder / "home" / "store" / "format.json").read_text()) == {"format": 1}
    return folder


@pytest.fixture(scope="module")
def surface(release, tmp_path_factory):
    return json.loads(run_script(release, "surface.py", home=tmp_path_factory.mktemp("empty")))


def opened(written, name, tmp_path):
    return Home.open(shutil.copytree(written / name, tmp_path / name))


def headers(home):
    """The columns of each kind of file that each index has published."""
    found = {}
    for path in home.published.rglob("*.csv"):
        kind = path.relative_to(home.published).parts[0], re.sub(r"\d", "", path.name)
        found.setdefault(kind, set()).add(tuple(path.read_text().partition("\n")[0].split(",")))
    return found


def test_its_home_opens_whole_and_runs_on(written, tmp_path):
    home = opened(written, "home", tmp_path)
    before, columns = fingerprints(home.published), headers(home)
    assert before == fingerprints(written / "home" / "published")
    indexes = Snapshot.latest(home).rulebook.launched
    assert len(indexes) == 11
    assert "DIFFERS" not in command(home, "verify")
    alerts = {row["index"]: row["alerts"] for row in json.loads(command(home, "status", "--format", "json"))}
    assert not any("failed:" in text for text in alerts.values())
    # Both held the security whose close was corrected, and only us-1250 was restated.
    assert ["corrected:" in alerts[index] for index in ("us-1250", "basket")] == [False, True]

    load(home, [written / "later"])
    assert not produce(home, *indexes)
    after = fingerprints(home.published)
    gaining = ("levels.csv", "2024-11-27/manifest.json", "2024-11-29/manifest.json")
    assert [name for name in before if after[name] != before[name] and not name.endswith(gaining)] == []
    for index in indexes:
        assert published(home, f"{index}/levels.csv", "date").index[-1] == "2024-12-13"
        assert (
            (home.published / index / "levels.csv")
            .read_bytes()
            .startswith((written / "home" / "published" / index / "levels.csv").read_bytes())
        )
    for kind, every in headers(home).items():
        assert all(any(new[: len(old)] == old for old in columns.get(kind, [()])) for new in every), kind

    command(home, "restate", "global", "--from", "2024-11-20", "--reason", "To be sure")
    assert "DIFFERS" not in command(home, "verify")
    assert "rank" in command(home, "explain", "us-1250", published(home, "us-1250/2024-08-30/final.csv").index[0])


@pytest.mark.parametrize("name", ["daily/2024-09-30", "notices/restatement-2.md", "notices/restatement-2.csv"])
def test_damage_to_its_files_is_noticed(written, tmp_path, name):
    path = opened(written, "home", tmp_path).published / "us-1250" / name
    shutil.rmtree(path) if path.is_dir() else path.write_text(path.read_text().replace("1", "2"))
    with pytest.raises(IndexsmithError, match=name):
        command(Home.open(tmp_path / "home"), "verify", "us-1250")


def test_a_result_under_a_corrected_rule_is_intact_and_can_be_restated(written, tmp_path):
    home = opened(written, "wrong-rule", tmp_path)
    # It paid 2 on each of two new shares: (18 + 4) / 20. The holder got 2: (18 + 2) / 20.
    assert published(home, "basket/levels.csv", "date")["total"].tolist() == [1000, 1100, 1100]
    told = command(home, "verify")
    assert "intact" in told and "by ex-date" in told
    assert f"{(1 - 1000 / 1100) * 10_000:.2f} bp" in told
    assert "indexsmith restate basket --from 2024-01-08" in told
    command(home, "restate", "basket", "--from", "2024-01-08", "--reason", "A corrected rule")
    assert published(home, "basket/levels.csv", "date")["total"].tolist() == [1000, 1000, 1000]
    assert command(home, "verify") == "basket: ok\n"


def test_a_restatement_keeps_the_earlier_levels_of_a_corrected_rule(written, tmp_path):
    home = opened(written, "wrong-rule", tmp_path)
    command(home, "restate", "basket", "--from", "2024-01-09", "--reason", "Something else")
    assert published(home, "basket/levels.csv", "date")["total"].tolist() == [1000, 1100, 1100]
    assert "intact" in command(home, "verify")


def test_a_deadlocked_home_comes_free(written, tmp_path):
    home = opened(written, "deadlocked", tmp_path)
    assert (home.published / "basket" / "2024-01-10" / "final.csv").exists()
    assert "indexsmith override basket --date 2024-01-09" in command(home, "status")
    command(home, "override", "basket", "--date", "2024-01-09", "--reason", "No file")
    assert not produce(home, "basket")
    assert published(home, "basket/levels.csv", "date")["price"].tolist() == [1000, 1000, 1100]
    assert command(home, "verify") == "basket: ok\n"


def test_every_public_name_is_still_there(surface, tmp_path):
    assert len(surface) > 500
    assert set(surface) - set(json.loads(run_script(ROOT, "surface.py", home=tmp_path))) == set()


def test_every_new_setting_says_what_an_older_index_takes(surface):
    fields = {
        f"{index}.{name}": each for index, model in BUILT_IN.items() for name, each in type(model).model_fields.items()
    }
    new = [name for name in fields if f"setting {name}" not in surface]
    assert new
    assert [name for name in new if "before" not in (fields[name].json_schema_extra or {})] == []


def test_every_import_that_its_docs_show_still_works(release):
    pages = "\n".join(path.read_text() for path in release.rglob("*.md"))
    imports = re.findall(r"^from (indexsmith[\w.]*) import (.*)", pages, re.MULTILINE)
    assert imports
    for module, names in imports:
        assert [name for name in names.split(", ") if not hasattr(importlib.import_module(module), name)] == []
