import json

import pytest
from pandas.testing import assert_frame_equal

import indexsmith
from indexsmith.errors import IndexsmithError
from tests.desk import SETTINGS as SMALL_SETTINGS
from tests.desk import command, day, feed, fingerprints, new_home, produce, small_market
from tests.equities import rows
from tests.research.markets import SETTINGS, five_stocks


def assert_same(left, right):
    assert_frame_equal(left, right, check_exact=True)


def add_settings(home, text):
    home.settings.write_text(f"{home.settings.read_text()}\n{text}")


@pytest.mark.parametrize("start", [None, "2024-11-15"])
def test_no_change_gives_the_published_levels(opened, start):
    trial = opened.what_if("us-1250", start)
    assert_same(trial.levels, opened.levels("us-1250").loc[start:])
    assert trial.holding_changes.empty
    assert trial.adoption == {}


@pytest.mark.long
def test_a_change_gives_the_index_that_is_launched_with_it(opened, tmp_path):
    other = new_home(tmp_path, five_stocks(), SETTINGS.replace("size = 3", "size = 4"))
    produce(other, "us-1250")
    launched, trial = indexsmith.open(other.root), opened.what_if("us-1250", size=4)
    assert_same(trial.levels, launched.levels("us-1250"))
    assert_same(trial.reviews.drop(columns="variant"), launched.sql("FROM reviews"))


def test_a_grid_has_each_variants_figures_and_leaves_the_home_alone(opened, published_home):
    before = fingerprints(published_home.root)
    with published_home.lock("index-us-1250"), published_home.lock("journal"):  # as while the desk runs
        trial = opened.what_if("us-1250", end="2025-03-03", size=[2, 4])
    assert fingerprints(published_home.root) == before
    summary = trial.summary
    assert summary["return"].to_dict() == pytest.approx(
        {"us-1250": 50 / 1000, "size=2": 50 / 800, "size=4": 110 / 1150}
    )
    assert summary["turnover"].tolist() == pytest.approx([210 / 1060, 0, 0])  # d takes the place of c
    assert summary["names"].tolist() == [3, 2, 4]
    assert trial.levels["size=2"]["total"].iloc[-1] == pytest.approx(1000 * 850 / 800)
    largest = trial.holding_changes.groupby("variant").head(1)
    assert largest["id"].tolist() == ["d", "c"]
    assert largest["change"].tolist() == pytest.approx([-210 / 1060, 200 / 1260])


@pytest.mark.long
def test_the_printed_change_adopts_the_variant(tmp_path):
    home = new_home(tmp_path / "home", five_stocks(), SETTINGS)
    produce(home, "us-1250", to="2024-10-15")
    printed = command(home, "what-if", "us-1250", "--set", "size=2")
    add_settings(home, printed[printed.index("# To adopt") :])
    assert produce(home, "us-1250") == {}
    assert indexsmith.open(home.root).holdings("us-1250", "2025-02-28").index.tolist() == ["a", "b"]
    # A variant overrules a change on the record, whether it starts at the launch or later.
    for start in (None, "2024-11-01"):
        assert indexsmith.open(home.root).what_if("us-1250", start, size=4).summary["names"].tolist() == [2, 4]


def test_a_change_from_a_day_keeps_the_holdings_until_the_next_review(opened):
    trial = opened.what_if("us-1250", "2024-11-15", size=2)
    assert_same(trial.levels.loc[:"2025-02-28"], opened.levels("us-1250").loc["2024-11-15":"2025-02-28"])
    assert trial.summary["return"].tolist() == pytest.approx([15 / 1060, 0])
    assert trial.reviews["effective"].tolist() == [day("2025-02-28")]


@pytest.mark.long
def test_a_variant_follows_the_operators_decisions(tmp_path):
    home = new_home(tmp_path / "home", five_stocks(), SETTINGS)
    produce(home, "us-1250", to="2024-09-05")
    command(home, "remove", "us-1250", "b", "--date", "2024-09-06", "--reason", "sanctions")
    produce(home, "us-1250", to="2025-02-24")
    dates = ("--effective", "2025-02-28", "--to", "2025-03-05", "--announced", "2025-02-24")
    command(home, "postpone", "us-1250", *dates, "--reason", "storm")
    produce(home, "us-1250")
    opened = indexsmith.open(home.root)
    assert_same(opened.what_if("us-1250").levels, opened.levels("us-1250"))
    trial = opened.what_if("us-1250", size=2)
    assert trial.levels.at[day("2024-09-10"), "total"] == pytest.approx(1100)  # a alone is left
    assert trial.reviews["effective"].iloc[-1] == day("2025-03-05")


@pytest.mark.long
def test_after_a_correction_both_sides_have_the_same_data(home):
    feed(home, {"equity_prices": rows("date id close", ("2025-03-07", "a", 12))})
    trial = indexsmith.open(home.root).what_if("us-1250", "2025-03-03")
    assert trial.summary["return"].tolist() == pytest.approx([65 / 1060] * 2)
    assert "corrected" in trial.notes[0]


@pytest.mark.long
def test_an_index_can_be_tried_before_it_is_launched(tmp_path):
    home = new_home(tmp_path, five_stocks(), SETTINGS)
    trial = indexsmith.open(home.root).what_if("us-1250", end="2024-09-30", size=1)
    assert trial.summary["return"].tolist() == pytest.approx([0.05, 0.10])
    assert trial.adoption == {"size=1": "[index.us-1250]\nsize = 1\n"}
    assert not any(home.published.iterdir())


@pytest.mark.long
def test_a_variant_that_cannot_run_does_not_cost_the_others(opened):
    trial = opened.what_if("us-1250", end="2024-09-30", min_close_usd=[2, 200])
    assert trial.summary.index.tolist() == ["us-1250", "min_close_usd=2"]
    assert trial.notes[0].startswith("min_close_usd=200 could not be run")


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [("2025-03-07", None, "must start before 2025-03-07"), (None, "2024-08-01", "has levels from 2024-08-30")],
)
def test_a_range_outside_the_history_is_refused(opened, start, end, message):
    with pytest.raises(IndexsmithError, match=message):
        opened.what_if("us-1250", start, end, size=2)


def test_the_command_gives_a_table_and_a_page(home):
    printed = command(home, "what-if", "us-1250", "--set", "size=5", "--to", "2024-10-31", "--format", "json")
    assert [(row["variant"], row["names"]) for row in json.loads(printed)] == [("us-1250", 3), ("size=5", 5)]
    page = (home.root / "what-if.html").read_text()
    assert page.count("<polyline") == 4
    assert "settings = { size = 5 }" in page
    assert "&lt;i&gt;Toys" in page
    with pytest.raises(IndexsmithError, match="Only runs write in"):
        command(home, "what-if", "us-1250", "--output", str(home.published / "page.html"))


@pytest.mark.long
@pytest.mark.parametrize("index", ["us-quality-dividend", "global", "us-corp-ig-esg"])
@pytest.mark.parametrize("start", [None, "2025-02-25"])
def test_no_change_gives_the_published_levels_through_every_event(simulated, index, start):
    assert_same(simulated.what_if(index, start).levels, simulated.levels(index).loc[start:])


@pytest.mark.long
def test_an_optimised_variant_is_the_index_that_is_launched_with_it(simulated, tmp_path):
    other = new_home(tmp_path, small_market(), f"{SMALL_SETTINGS}[index.us-quality-dividend]\nmax_turnover = 0.01")
    produce(other, "us-quality-dividend", since="2024-08-01", to="2025-03-14")
    launched, trial = indexsmith.open(other.root), simulated.what_if("us-quality-dividend", max_turnover=0.01)
    assert_same(trial.levels, launched.levels("us-quality-dividend"))
    assert not trial.levels.equals(simulated.levels("us-quality-dividend"))
    relaxed = launched.sql("""FROM constraints WHERE "constraint" = 'turnover' AND relaxed_by > 0""")
    assert f"turnover ({len(relaxed)})" in trial.summary["limits_relaxed"].iloc[1]
