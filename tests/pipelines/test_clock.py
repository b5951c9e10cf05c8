"""A year of evenings, through the real schedules, against one backfill."""

from datetime import UTC

import pandas as pd
import pytest

from resources.snapshots import RANGE_TAGS
from tests.desk import SETTINGS, dated, feed, new_home, produce, published, results, small_market
from tests.pipelines.ticking import Daemon

NEW_YORK = "America/New_York"
FIRST, LAST = "2024-08-22", "2024-12-02"  # every kind of review, two holidays and a change of the clocks
LATER = ["2025-03-07", "2025-03-10", "2025-08-21", "2025-08-22", "2025-08-29"]  # the other change, and the next August


def walk(tmp_path, indexes, days):
    """On each of `days`, load the rows up to it and tick. The ticks of all other days are missed."""
    # So small a market has few real estate companies, and a review of them can rightly turn over more than 20%.
    desk = SETTINGS + f"[desk]\nindexes = {list(indexes)}\n[gates]\nmax_review_turnover = 0.5\n"
    home, backfill = new_home(tmp_path / "daily", None, desk), new_home(tmp_path / "backfill", None, desk)
    # Bonds arrive in August, so that both homes launch them in the month in which the walk starts.
    tables = dict(small_market()) | dated({"bond_prices": small_market()["bond_prices"]}, "2024-08-01")
    feed(backfill, dated(tables, last=days[-1]))
    assert not produce(backfill, *indexes)

    daemon, loaded, ran = Daemon(home), pd.Timestamp("1990-01-01"), {}
    for day in days:
        feed(home, dated(tables, loaded + pd.Timedelta(days=1), day))
        loaded, midnight = day, day.tz_localize(NEW_YORK)
        ticks = daemon.schedules(midnight, midnight + pd.Timedelta(days=1))
        assert len(ticks) == len(daemon.repository.schedule_defs)
        for moment, name in ticks:
            assert f"{moment:%H:%M}" in ("18:30", "18:45", "19:30")  # on both sides of each clock change
            outcome = daemon.tick(name, moment.astimezone(UTC))
            assert outcome.run_requests or outcome.skip_message
            for request in outcome.run_requests:
                if name.startswith("daily") and RANGE_TAGS[0] not in request.tags and len(ran.get(name, ())) > 1:
                    assert daemon.calculate_levels(request)
                else:
                    assert daemon.execute(request.job_name, request.asset_selection, request.tags).success
                assert not daemon.tick(name, moment).run_requests  # never twice
                ran.setdefault(name, []).append(f"{day:%Y-%m-%d}")
    assert results(home) == results(backfill)
    return home, ran


@pytest.mark.long
def test_every_weekday_of_an_autumn_and_the_turning_points_of_the_year_after(tmp_path):
    indexes = ("us-quality-dividend", "global-real-estate", "us-corp-ig")
    home, ran = walk(tmp_path, indexes, pd.bdate_range(FIRST, LAST).append(pd.to_datetime(LATER)))
    assert ran["dividend_reconstitution"][:4] == ["2024-08-23", "2024-08-30", "2024-11-20", "2024-11-27"]
    assert ran["ipo_reviews"][:2] == ["2024-10-31", "2024-11-07"]
    assert ran["bond_reconstitution"][2:6] == ["2024-09-18", "2024-09-30", "2024-10-21", "2024-10-31"]
    assert ran["real_estate_reconstitution"][-2:] == ["2025-08-22", "2025-08-29"]
    assert ran["us_1250_reconstitution"][-2:] == ["2025-08-22", "2025-08-29"]
    assert "2024-10-14" in ran["daily_equity_levels"]
    assert "2024-10-14" not in ran["daily_bond_levels"]
    assert "2024-11-29" in ran["daily_equity_levels"]
    folders = sorted(path.name for path in (home.published / "us-corp" / "daily").iterdir() if path.name <= LAST)
    assert folders == list(published(home, "us-corp/levels.csv", "date")[:LAST].index)


@pytest.mark.long
def test_missed_ticks_are_caught_up_in_order(tmp_path):
    days = pd.to_datetime(["2024-08-23", "2024-10-11", "2024-10-14", "2024-11-29"])
    _, ran = walk(tmp_path, ("us-1250", "us-corp"), days)
    assert ran["us_1250_reconstitution"] == ["2024-08-23", "2024-10-11"]
    assert "2024-10-14" in ran["daily_equity_levels"]
    assert "2024-10-14" not in ran["daily_bond_levels"]
