import pandas as pd
import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.production.launching import admit
from tests.desk import command, day, feed, fingerprints, new_home, produce, published
from tests.equities import market, rows

CHANGE = '[[change]]\nindex = "us-1250"\nannounced = {}\neffective = {}\nsettings = {{ {} }}\n'


def first_day(home, index):
    return published(home, f"{index}/levels.csv", "date").index[0]


def append(home, text):
    home.settings.write_text(home.settings.read_text() + text)


def test_a_child_starts_when_asked_and_its_parent_at_its_own_last_reconstitution(home):
    append(home, '[index.late]\nlike = "global-real-estate"\nmonths = [11]\nipo_months = []\n')
    assert not produce(home, "late", since="2024-09-01", to="2024-12-02")
    assert (first_day(home, "late"), first_day(home, "global")) == ("2024-11-27", "2024-08-30")


def test_with_no_index_named_the_others_say_what_they_lack(home):
    admission = admit(home)
    assert admission.indexes == ["us-1250"]
    assert admission.idle["us-quality-dividend"] == "it lacks fundamentals."
    assert admission.idle["global"] == "it lacks fx."
    assert admission.idle["us-corp"] == "it lacks bonds, ratings, bond_prices."


def test_a_start_before_the_data_says_which_start_would_do(home):
    with pytest.raises(IndexsmithError, match=r"needs equities from 2023-08-24.* --from 2024-08-30"):
        produce(home, "us-1250", since="2023-08-01")


def test_a_run_that_ends_before_the_first_cutoff_is_remembered(home):
    command(home, "run", "global", "--from", "2025-01-01", "--to", "2025-01-15")
    assert not list(home.published.iterdir())
    produce(home, "global")
    assert first_day(home, "global") == "2025-02-28"


def test_a_start_after_the_data_is_refused(home):
    with pytest.raises(IndexsmithError, match="its first cutoff is 2025-08-22, after the last day to run, 2025-03-07"):
        produce(home, "global", since="2025-06-01")


def test_an_earlier_launch_needs_a_rebuild(home):
    produce(home, "global", since="2025-01-01")
    with pytest.raises(IndexsmithError, match="restate global --from 2024-08-01 --rebuild"):
        produce(home, "global", since="2024-08-01")
    command(home, "restate", "global", "--from", "2024-08-01", "--rebuild", "--reason", "more history")
    assert first_day(home, "global") == "2024-08-30"
    assert command(home, "verify") == "global: ok\n"


def test_an_undated_edit_is_refused_and_history_keeps_its_settings(home):
    produce(home, "us-1250", to="2024-09-30")
    before = fingerprints(home.published)
    home.settings.write_text("[index.us-1250]\nsize = 2\n")
    assert "differ from those that it was launched under, in size" in produce(home, "us-1250")["us-1250"]
    assert fingerprints(home.published) == before
    assert "failed: The settings of us-1250 differ" in command(home, "status")
    assert command(home, "verify") == "us-1250: ok\n"


def test_a_launch_that_struck_nothing_can_be_made_again(home):
    home.settings.write_text("[index.us-1250]\nmin_close_usd = 99\n")
    assert "commonest reason is: close_usd must be above 99" in produce(home, "us-1250")["us-1250"]
    home.settings.write_text("")
    assert not produce(home, "us-1250", to="2024-09-03")
    assert len(published(home, "us-1250/2024-08-30/final.csv")) == 4


def test_a_dated_change_is_announced_and_applies_from_its_day(home):
    produce(home, "us-1250", to="2024-09-30")
    append(home, CHANGE.format("2024-10-01", "2024-12-01", "size = 2, months = [2], ipo_months = []"))
    assert not produce(home, "us-1250")
    assert [len(published(home, f"us-1250/{on}/final.csv")) for on in ("2024-11-07", "2025-02-28")] == [3, 2]
    [notice] = (home.published / "us-1250" / "notices").iterdir()
    assert "Announced 2024-10-01, effective 2024-12-01" in notice.read_text()
    assert command(home, "verify") == "us-1250: ok\n"

    home.settings.write_text("[index.us-1250]\nsize = 3\n")
    assert "is no longer in the settings" in produce(home, "us-1250")["us-1250"]


def test_a_change_does_not_apply_to_the_past_at_the_next_ipo_review(home):
    feed(
        home, {"shares": rows("date id shares free_float", ("2024-09-10", "a", 51e6, 1), ("2024-10-16", "b", 31e6, 1))}
    )
    append(home, CHANGE.format("2024-08-01", "2024-10-15", "float_change = 0.01"))
    produce(home, "us-1250", to="2024-11-07")
    assert published(home, "us-1250/2024-11-07/final.csv")["shares"].tolist() == [50e6, 31e6, 20e6]


def test_supplied_shares_dated_on_a_closed_day_take_the_next_days_split(home):
    home.settings.write_text('[index.basket]\nkind = "supplied"\n')
    holdings = rows("date index id shares", ("2024-06-01", "basket", "a", 100))
    feed(home, {"holdings": holdings, "corporate_actions": rows("date id type ratio", ("2024-06-03", "a", "split", 2))})
    produce(home, "basket", to="2024-06-03")
    assert published(home, "basket/2024-06-03/final.csv")["shares"].tolist() == [200]


def test_a_change_can_put_a_reconstitution_in_a_month_that_has_had_an_ipo_review(home):
    append(home, CHANGE.format("2024-09-01", "2024-11-15", "months = [11], size = 2"))
    assert not produce(home, "us-1250", to="2024-12-02")
    assert [len(published(home, f"us-1250/{on}/final.csv")) for on in ("2024-11-07", "2024-11-29")] == [3, 2]
    assert command(home, "verify") == "us-1250: ok\n"


def test_a_change_cannot_reach_back(home):
    produce(home, "us-1250", to="2024-12-31")
    append(home, CHANGE.format("2024-09-01", "2024-12-01", "size = 2"))
    assert "results are out to 2024-12-31" in produce(home, "us-1250")["us-1250"]


def test_a_dividend_index_with_its_own_parent_and_risk_model_needs_no_shares_and_no_history(tmp_path):
    ids = [f"S{number:02d}" for number in range(30)]
    tables = market({id_: {} for id_ in ids}, "2024-05-31", first=day("2024-05-20"))
    each = pd.DataFrame({"date": day("2024-05-20"), "id": ids})
    del tables["shares"]
    tables |= {
        "holdings": each.assign(index="us-1250", shares=100),
        "fundamentals": each.assign(dividend=[0.1, 0.2, 0.3] * 10, quality=range(30), beta=1),
        "risk_exposures": each.assign(factor="market", exposure=1),
        "risk_covariance": rows("date factor other_factor covariance", ("2024-05-20", "market", "market", 0.04)),
        "risk_specific": each.assign(specific_risk=0.2),
    }
    home = new_home(tmp_path, tables, '[index.us-1250]\nkind = "supplied"')
    assert not produce(home, "us-quality-dividend")
    assert list(published(home, "us-quality-dividend/levels.csv", "date").index) == ["2024-05-31"]


def test_a_launched_index_keeps_its_settings_when_a_default_changes(home, monkeypatch):
    produce(home, "us-1250", to="2024-09-03")
    monkeypatch.setitem(BUILT_IN, "us-1250", BUILT_IN["us-1250"].model_copy(update={"min_close_usd": 99, "tax": {}}))
    append(home, 'title = "Renamed"\n[tax]\nUS = 0.3\n')
    assert not produce(home, "us-1250", to="2024-11-07")
    assert len(published(home, "us-1250/2024-11-07/final.csv")) == 3
    append(home, "JP = 0.2\n")
    assert "launched under, in tax" in produce(home, "us-1250")["us-1250"]


def test_a_backdated_change_counts_from_the_last_published_day_and_can_be_withdrawn(home):
    produce(home, "us-1250", to="2024-09-30")
    before = home.settings.read_text()
    append(home, CHANGE.format("2024-08-01", "2024-11-28", "size = 2"))
    assert "60 days' notice. Make it effective 2024-11-29 or later" in produce(home, "us-1250")["us-1250"]
    home.settings.write_text(before + CHANGE.format("2024-08-01", "2024-11-29", "size = 2"))
    assert not produce(home, "us-1250", to="2024-09-30")
    with pytest.raises(IndexsmithError, match="Take it out of indexsmith"):
        command(home, "withdraw", "last", "--reason", "a slip")
    home.settings.write_text(before)
    assert "indexsmith withdraw 3" in produce(home, "us-1250")["us-1250"]
    command(home, "withdraw", "3", "--reason", "a slip")
    assert not produce(home, "us-1250", to="2024-09-30")


def test_a_child_cannot_be_struck_before_its_parent(home):
    append(home, "[index.global-real-estate]\ncutoff_days = 6\n")
    assert "a cutoff_days of at most 5" in produce(home, "global-real-estate", to="2024-09-03")["global-real-estate"]
    assert not (home.published / "global-real-estate").exists()


def test_a_proposal_is_announced_and_a_reclassification_builds_on_the_lists_in_force(home):
    produce(home, "global-real-estate", since="2024-08-01", to="2024-09-03")
    change = CHANGE.replace("us-1250", "global").format("2024-09-03", "2025-01-01", 'emerging = ["GR", "BR"]')
    append(home, change + '[[reclassification]]\ncountry = "IL"\nto = "emerging"\nproposed = 2024-10-15\n')
    assert not produce(home, "global-real-estate", to="2024-09-03")
    [notice] = home.published.glob("global-real-estate/notices/*-watch-list.md")
    assert "IL count as an emerging market" in notice.read_text()
    append(home, "confirmed = 2025-10-15\n")
    rulebook = admit(home, ["global-real-estate"]).snapshot.rulebook
    assert rulebook.definition("global", day("2026-02-01")).emerging == ("GR", "BR", "IL")
    countries = [rulebook.definition("global-real-estate", day(on)).countries for on in ("2026-01-31", "2026-02-01")]
    assert set(countries[0]) - set(countries[1]) == {"IL"}


def test_a_child_that_has_left_the_settings_is_retired_before_its_parent_is_rebuilt(home):
    before, rebuild = home.settings.read_text(), ("restate", "global", "--from", "2024-08-01", "--rebuild")
    append(home, '[index.mine]\nlike = "global-real-estate"\n')
    produce(home, "mine", since="2024-08-01", to="2024-08-30")
    home.settings.write_text(before)
    with pytest.raises(IndexsmithError, match="indexsmith retire mine"):
        command(home, *rebuild, "--reason", "more history")
    command(home, "retire", "mine", "--reason", "no takers")
    command(home, *rebuild, "--reason", "more history")
    assert command(home, "verify") == "global: ok\nmine: ok\n"
