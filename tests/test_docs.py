import re
import runpy
import tomllib
from pathlib import Path

import pytest

from indexsmith.calendars.reviews import Review
from indexsmith.cli import commands
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.settings import parse_settings
from tests.desk import day

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGE_OF = {
    "us_1250": "us-1250",
    "global_equity": "global-parents",
    "real_estate": "global-real-estate",
    "quality_dividend": "quality-dividend",
    "corporate_bonds": "corporate-bonds",
    "esg_bonds": "esg-bonds",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_settings_reference_is_up_to_date():
    assert runpy.run_path(str(ROOT / "docs/settings_tables.py"))["page"]() == (ROOT / "docs/settings.md").read_text()


@pytest.mark.parametrize("index", BUILT_IN)
def test_a_methodologys_page_names_each_rule(index):
    text = (ROOT / "docs" / "methodologies" / f"{PAGE_OF[BUILT_IN[index].group]}.md").read_text()
    rules = BUILT_IN[index].rules(Review("2024-08", "reconstitution", *[day("2024-08-30")] * 3))
    assert [rule.column for rule in rules if f"`{rule.column}`" not in text] == []


def test_the_readme_names_each_command():
    assert [name for name in commands.commands if f"`{name}`" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_examples_of_settings_are_valid():
    variants, (examples, dated) = blocks("add-an-index.md", "toml")[0], blocks("settings.md", "toml")
    assert parse_settings(tomllib.loads(variants)).indexes["us-500-dividend"].parent == "us-500"
    assert parse_settings(tomllib.loads(examples)).indexes["global"].family == "supplied"
    assert {change.index for change in parse_settings(tomllib.loads(dated)).changes} >= {"us-1250", "global"}


def test_the_table_of_holds_is_up_to_date():
    assert runpy.run_path(str(ROOT / "docs/holds_table.py"))["page"]() == (ROOT / "docs/holds.md").read_text()
    for example in blocks("holds.md", "toml"):
        assert parse_settings(tomllib.loads(example)).gates != parse_settings({}).gates
