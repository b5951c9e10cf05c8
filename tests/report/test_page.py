import errno
import os
import re
import shutil
from html.parser import HTMLParser

import pandas as pd
import pytest

from indexsmith import files
from indexsmith.desk import decisions
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.launching import admit
from tests.desk import SETTINGS, command, dated, day, feed, new_home, produce, published, small_market

SCRIPT = '"><script>alert(1)</script>'
ESG = "us-corp-ig-esg"


class Page(HTMLParser):
    """The report as a reader meets it: each sheet's text, and its table rows by section."""

    def __init__(self, home, *indexes):
        super().__init__()
        self.tags, self.text, self.rows, self._open = set(), {}, {}, []
        self._sheet = self._section = None
        command(home, "report", *indexes)
        self.source = (home.root / "report.html").read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "article":
            self._sheet, self._section = dict(attributes)["id"].removeprefix("index-"), ""
        elif tag == "h3":
            self._section = None
        elif tag == "tr":
            self._open = []
            self.rows.setdefault((self._sheet, self._section), []).append(self._open)

    def handle_endtag(self, tag):
        if tag == "tr":
            self._open = []

    def handle_data(self, data):
        if self._sheet and (words := " ".join(data.split())):
            self.text[self._sheet] = f"{self.text.get(self._sheet, '')} {words}"
            self._section = words if self._section is None else self._section
            self._open.append(words)

    def table(self, sheet, section):
        return {row[0]: row[1:] for row in self.rows[sheet, section]}


def percent(fraction, places=2):
    return f"{fraction:.{places}%}".replace("-", "−")


def dow_home(root, **reference):
    """A supplied index of one share each of A and B, over two days: A goes from 100 to 150, and B stays at 100."""
    days = pd.to_datetime(["2025-01-02", "2025-01-03"])
    listed = {"type": "common", "exchange": "XNYS", "listing_country": "US", "domicile": "US", "currency": "USD"}
    both = {"date": days[0], "id": ["A", "B"]}
    prices = pd.DataFrame({"date": days, "A": [100, 150], "B": 100}).melt("date", var_name="id", value_name="close")
    frames = {
        "equities": pd.DataFrame(both | listed | reference),
        "equity_prices": prices,
        "holdings": pd.DataFrame(both | {"index": "dow", "shares": 1}),
    }
    home = new_home(root, frames, f"[index.dow]\nkind = 'supplied'\ntitle = '{SCRIPT}'\n")
    assert not produce(home, "dow")
    return home


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    return dow_home(tmp_path_factory.mktemp("two_days"))


@pytest.fixture
def dow(two_days, tmp_path):
    return Home.open(shutil.copytree(two_days.root, tmp_path / "home"))


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    settings = f'{SETTINGS}[index.{ESG}]\nparent = ["us-corp-ig", "us-corp-ig-long"]\n'
    return new_home(tmp_path_factory.mktemp("loaded"), dated(small_market(), last="2024-12-31"), settings)


@pytest.fixture
def fresh(loaded, tmp_path):
    return Home.open(shutil.copytree(loaded.root, tmp_path / "home"))


@pytest.fixture(scope="module")
def dividend(loaded, tmp_path_factory):
    home = Home.open(shutil.copytree(loaded.root, tmp_path_factory.mktemp("dividend") / "home"))
    assert not produce(home, "us-quality-dividend", since="2024-08-01", to="2024-12-16")
    return home, Page(home)


def test_returns_are_those_of_the_published_levels(dividend):
    home, page = dividend

    def expected(index, kind):
        levels = published(home, f"{index}/levels.csv", "date")[kind]
        month, quarter, whole = (levels["2024-12-16"] / levels[["2024-11-15", "2024-09-16", "2024-08-30"]] - 1).map(
            percent
        )
        return [month, quarter, "–", "–", whole]

    rows = page.table("us-quality-dividend", "Returns")
    for kind in ("price", "total", "net"):
        assert rows[kind.capitalize()] == expected("us-quality-dividend", kind)
    assert rows["Parent"] == expected("us-1250", "total")
    assert page.table("overview", "")["US 1250"][2:7] == expected("us-1250", "total")


def test_realised_tracking_error_is_that_of_the_published_levels(dividend):
    home, page = dividend
    own, parent = (
        published(home, f"{index}/levels.csv", "date")["total"] for index in ("us-quality-dividend", "us-1250")
    )
    expected = (own / own.shift() - parent / parent.shift()).std() * 252**0.5
    assert page.table("us-quality-dividend", "Realised risk")["Tracking error to parent"] == ["–", percent(expected)]


def test_weights_are_those_of_the_last_closing_files(dividend):
    home, page = dividend
    own, parent = (
        published(home, f"{index}/daily/2024-12-16/closing.csv") for index in ("us-quality-dividend", "us-1250")
    )
    top = own["weight"].idxmax()
    name, sector = own.loc[top, ["name", "sector"]]
    weights = [percent(each.loc[top, "weight"]) for each in (own, parent)]
    assert page.rows["us-quality-dividend", "Top holdings"][1] == [name, top, sector, *weights]
    totals = [percent(each.loc[each["sector"] == sector, "weight"].sum(), 1) for each in (own, parent)]
    assert page.table("us-quality-dividend", "Sector weights")[sector] == totals


def test_characteristics_are_those_of_the_factsheets_day(dividend):
    home, page = dividend
    own, parent = (
        published(home, f"{index}/daily/2024-12-16/closing.csv") for index in ("us-quality-dividend", "us-1250")
    )
    rows = page.table("us-quality-dividend", "Characteristics")
    assert "Characteristics 16 Dec 2024" in page.text["us-quality-dividend"]
    assert rows["Constituents"] == [str(len(own)), str(len(parent))]
    betas = published(home, "us-quality-dividend/2024-11-27/universe.csv")["beta"]
    assert rows["Beta*"][0] == f"{(own['weight'] * betas).sum():.2f}"


def test_the_attribution_adds_up_to_the_gap_to_the_parent(dividend):
    home, page = dividend
    own, parent = (
        published(home, f"{index}/levels.csv", "date")["total"] for index in ("us-quality-dividend", "us-1250")
    )
    gap = own["2024-12-16"] / own["2024-09-16"] - parent["2024-12-16"] / parent["2024-09-16"]
    assert page.table("us-quality-dividend", "Return against the parent")["All"][-1] + "%" == percent(gap)


def test_history_is_live_from_the_first_prices_that_came_after_the_launch(dow):
    assert "All of this history is back-tested" in Page(dow).text["dow"]
    feed(dow, {"equity_prices": pd.DataFrame({"date": "2025-01-06", "id": ["A", "B"], "close": [151, 101]})})
    produce(dow, "dow")
    page = Page(dow)
    assert "Live since 6 Jan 2025. Earlier levels are back-tested" in page.text["dow"]
    assert '<rect class="back-tested" width="100.0%"' in page.source


def test_total_return_without_dividends_is_remarked_on(dow, dividend):
    assert "has no dividends" in Page(dow).text["dow"]
    assert "has no dividends" not in dividend[1].text["us-1250"]


def test_the_last_review_its_limits_and_the_next_dates_are_shown(dividend):
    home, page = dividend
    constraints = published(home, "us-quality-dividend/2024-11-27/constraints.csv", "constraint")
    turnover = page.table("us-quality-dividend", "Limits used")["Turnover"]
    assert turnover[:3] == ["–", percent(constraints.loc["turnover", "value"]), "25.00%"]
    assert "Reconstitution, effective 27 Nov 2024" in page.text["us-quality-dividend"]
    assert page.rows["us-1250", "Next reviews"][1] == ["IPO review", "31 Jan 2025", "5 Feb 2025", "7 Feb 2025"]


def test_the_page_fetches_nothing_and_every_link_has_its_sheet(dividend):
    home, _ = dividend
    page = Page(home, "us-quality-dividend", "us-quality-dividend")
    assert list(page.text) == ["overview", "us-quality-dividend"]
    assert set(re.findall(r'(?:href|src)="([^"]*)"', page.source)) == {
        "data:,",
        "#overview",
        "#index-us-quality-dividend",
    }
    assert not re.search(r"url\(|@import|https?:|<script|\bnan\b", page.source)


def test_a_parent_that_launched_earlier_is_rebased_and_a_list_parent_is_united(fresh):
    assert not produce(fresh, "us-corp-ig", "us-corp-ig-long", since="2024-10-01", to="2024-12-16")
    assert not produce(fresh, ESG, since="2024-11-01", to="2024-12-16")
    page, parents = Page(fresh, ESG), ("us-corp-ig", "us-corp-ig-long")
    rows = page.table(ESG, "Returns")
    assert "Net" not in rows
    for parent in parents:
        levels = published(fresh, f"{parent}/levels.csv", "date")["total"]
        assert rows[parent][-1] == percent(levels["2024-12-16"] / levels["2024-11-29"] - 1)
    *_, first, second, own = re.findall(r'points="(\S+)', page.source)
    assert first == second == own

    bonds = pd.concat(published(fresh, f"{parent}/daily/2024-12-16/closing.csv") for parent in parents)
    values = bonds["shares"] * (bonds["price"] + bonds["accrued"])
    _, top, *_, parent_weight = page.rows[ESG, "Top holdings"][1]
    assert parent_weight == percent(values[top] / values.sum())
    own = published(fresh, f"{ESG}/daily/2024-12-16/closing.csv")
    assert page.table(ESG, "Rating weights")["BBB"][0] == percent(
        own["weight"][own["rating"].str.match("BBB")].sum(), 1
    )
    assert page.table(ESG, "Characteristics")["Yield"][0] == f"{(own['weight'] * own['yield']).sum():.2f}%"


def test_an_index_is_reported_from_its_launch_to_its_first_level(fresh):
    admit(fresh, ["us-1250"], day("2024-08-01"), day("2024-08-23"))
    assert "Its first review is not struck" in Page(fresh).text["us-1250"]

    produce(fresh, "us-quality-dividend", since="2024-08-01", to="2024-08-26")
    page = Page(fresh)
    assert "Weights are pro forma, at the prices of 23 Aug 2024" in page.text["us-quality-dividend"]
    largest = published(fresh, "us-1250/2024-08-30/proforma.csv")["weight"].max()
    assert page.rows["us-1250", "Top holdings"][1][-1] == percent(largest)

    produce(fresh, "us-quality-dividend", to="2024-08-30")
    page = Page(fresh)
    assert "There is one level so far" in page.text["us-quality-dividend"]
    assert page.table("us-quality-dividend", "Returns")["Total"] == ["–"] * 5


def test_a_supplied_index_with_no_names_or_sectors(dow):
    page = Page(dow)
    assert page.table("dow", "Returns")["Price"] == ["–", "–", "–", "–", "25.00%"]
    assert page.table("dow", "Top holdings")["A"] == ["A", "Unclassified", "60.00%"]
    assert page.table("dow", "Sector weights")["Unclassified"] == ["100.0%"]
    assert "None is scheduled" in page.text["dow"]


def test_markup_in_names_stays_text(tmp_path):
    page = Page(dow_home(tmp_path, name=SCRIPT, sector=SCRIPT))
    assert "script" not in page.tags
    assert page.rows["dow", "Top holdings"][1] == [SCRIPT, "A", SCRIPT, "60.00%"]
    assert SCRIPT in page.text["overview"]


def test_every_sheet_disclaims_and_says_when_it_is_simulated(dow):
    assert not any("simulated" in text.lower() for text in Page(dow).text.values())
    dow.simulated.mkdir()
    for text in Page(dow).text.values():
        assert "Simulated data" in text
        assert "independent of Northern Trust, and these are not the official indexes" in text


def test_a_restatement_shows_only_once_it_is_out(dow):
    feed(dow, {"equity_prices": pd.DataFrame({"date": ["2025-01-03"], "id": "A", "close": 110})})
    decisions.restate(dow, "dow", day("2025-01-03"), "A wrong close")
    before = Page(dow).text["dow"]
    assert "1,250.00" in before and "Version 1 Nothing has been restated" in before
    produce(dow, "dow")
    after = Page(dow).text["dow"]
    assert "1,050.00" in after and "Version 2, from 3 Jan 2025: A wrong close" in after


def test_nothing_launched_is_an_error(tmp_path):
    home = new_home(tmp_path)
    with pytest.raises(IndexsmithError, match="No index is launched"):
        command(home, "report")
    with pytest.raises(IndexsmithError, match="us-1250 has published nothing yet"):
        command(home, "report", "us-1250")
    assert not (home.root / "report.html").exists()


def test_the_path_is_printed_and_the_same_results_give_the_same_bytes(dow, tmp_path):
    default, chosen = dow.root / "report.html", tmp_path.resolve() / "new" / "dow.html"
    assert command(dow, "report") == f"{default}\n"
    assert command(dow, "report", "--output", str(chosen)) == f"{chosen}\n"
    assert chosen.read_bytes() == default.read_bytes()


def test_the_page_replaces_no_published_stored_or_special_file(dow, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (dow.published / "dow" / "levels.csv", dow.store / "format.json", tmp_path / "pipe"):
        with pytest.raises(IndexsmithError, match="--output"):
            command(dow, "report", "--output", str(path))


def test_a_full_disk_leaves_the_last_page_whole(dow, tmp_path, monkeypatch):
    path = tmp_path / "out" / "report.html"
    command(dow, "report", "--output", str(path))
    before = path.read_bytes()

    def write_half(draft, content):
        draft.write_bytes(content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files, "write", write_half)
    with pytest.raises(OSError, match="No space"):
        command(dow, "report", "--output", str(path))
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before
