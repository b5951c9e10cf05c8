import dagster as dg
import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.quality_dividend import QualityDividend
from resources.snapshots import RANGE_TAGS
from tests.desk import command, dated, feed, produce, published, small_market
from tests.equities import rows
from tests.pipelines.ticking import evening

STAGES = ("eligible_universe", "ranked_universe", "market_weights", "proforma_files", "final_files")


def test_a_backfill_is_one_run_that_records_only_what_it_did(daemon, tables):
    feed(daemon.home, tables)
    command(daemon.home, "run", "us-1250", "--to", "2024-11-01")
    assert [run.status for run in daemon.instance.get_runs()] == [dg.DagsterRunStatus.SUCCESS]
    both = ["2024-08", "2024-11"]
    assert [daemon.partitions("us-1250", stage) for stage in STAGES] == [both, both, both, both, ["2024-08"]]
    shown = daemon.instance.get_latest_materialization_event(dg.AssetKey(["us-1250", "market_weights"]))
    assert {"dagster/row_count", "top holdings", "adds", "turnover"} <= shown.asset_materialization.metadata.keys()

    command(daemon.home, "run", "us-1250", "--to", "2024-11-01")
    assert len(daemon.instance.get_runs()) == 1


@pytest.mark.long
def test_partitions_chosen_in_the_ui_launch_the_index(daemon, tables):
    feed(daemon.home, tables)
    keys = [dg.AssetKey(["us-1250", stage]) for stage in (*STAGES, "levels")]
    tags = dict(zip(RANGE_TAGS, ("2024-05", "2024-11"), strict=True))
    assert not daemon.execute("equity_indexes", keys[3:5], tags).success
    assert daemon.execute("equity_indexes", keys, tags).success
    assert published(daemon.home, "us-1250/levels.csv", "date").index[[0, -1]].tolist() == ["2024-08-30", "2024-11-15"]


@pytest.mark.long
def test_a_backfill_leaves_a_final_file_that_is_not_due_missing(daemon, tables):
    feed(daemon.home, dated(tables, last="2024-11-01"))
    keys = [dg.AssetKey(["us-1250", stage]) for stage in STAGES]
    tags = dict(zip(RANGE_TAGS, ("2024-08", "2024-11"), strict=True)) | {"dagster/backfill": "abc"}
    result = daemon.execute("equity_indexes", keys, tags)
    assert daemon.partitions("us-1250", "proforma_files") == ["2024-08", "2024-11"]
    assert daemon.partitions("us-1250", "final_files") == ["2024-08"]
    shown = daemon.instance.get_run_by_id(result.run_id).tags
    assert (shown["indexes"], shown["day"]) == ("us-1250", "2024-11-01")


@pytest.mark.long
def test_prices_that_end_between_an_ipo_cutoff_and_its_month_are_run(daemon, tables):
    daemon.home.settings.write_text("[index.us-1250]\ncutoff_days = 10\n")
    feed(daemon.home, dated(tables, last="2024-10-24"))  # ten days before 2024-11-07
    command(daemon.home, "run", "us-1250")
    assert daemon.partitions("us-1250", "proforma_files") == ["2024-08", "2024-11"]


def test_a_failure_stops_its_children_and_nothing_else(daemon, tables):
    daemon.home.settings.write_text("[index.global]\nmin_free_float = 1.0\n")
    feed(daemon.home, tables)
    with pytest.raises(IndexsmithError, match="global has no eligible security"):
        command(daemon.home, "run", "us-1250", "global-real-estate", "--from", "2024-08-01")
    assert [path.name for path in daemon.home.published.iterdir()] == ["us-1250"]


def test_what_came_before_a_stopped_review_still_goes_out(daemon, tables):
    daemon.home.settings.write_text("[index.us-1250]\nmonths = [8, 10]\nipo_months = []\n")
    floats = rows("date id shares free_float", ("2024-10-24", "a", 1e8, 0.01), ("2024-10-24", "b", 1e8, 0.01))
    feed(daemon.home, tables)
    feed(daemon.home, {"shares": floats})
    command(daemon.home, "run", "us-1250")
    assert "no eligible security at the cutoff 2024-10-24" in command(daemon.home, "status")
    assert [run.status for run in daemon.instance.get_runs()] == [dg.DagsterRunStatus.FAILURE]
    assert published(daemon.home, "us-1250/levels.csv", "date").index[-1] == "2024-10-30"


def test_a_broken_limit_fails_the_blocking_check(daemon, monkeypatch):
    """The optimiser's answer is spoiled on its way to the index shares."""
    honest = QualityDividend.holdings
    monkeypatch.setattr(
        QualityDividend,
        "holdings",
        lambda self, universe, weights, context: honest(self, universe, weights**8, context),
    )
    equity_tables = ("equities", "shares", "equity_prices", "fundamentals")
    feed(daemon.home, dated({name: small_market()[name] for name in equity_tables}, last="2024-08-23"))
    with pytest.raises(IndexsmithError, match="is not published"):
        command(daemon.home, "run", "us-quality-dividend")
    check = dg.AssetCheckKey(dg.AssetKey(["us-quality-dividend", "optimized_weights"]), "weights_meet_limits")
    assert daemon.instance.get_latest_asset_check_evaluation_record(check).status.value == "FAILED"
    assert not (daemon.home.published / "us-quality-dividend").exists()


def test_a_schedule_with_nothing_due_says_when_it_next_runs(daemon, tables):
    feed(daemon.home, dated(tables, last="2024-10-29"))
    produce(daemon.home, "us-1250")
    said = [daemon.tick("ipo_reviews", evening(day)).skip_message for day in ("2024-10-29", "2024-10-31")]
    assert said == [
        "Nothing is due. It next runs on 2024-10-31, the cutoff of us-1250.",
        "Waiting for equity_prices of 2024-10-31, the cutoff of us-1250.",
    ]
    assert "next runs on 2025-08-22" in daemon.tick("us_1250_reconstitution", evening("2024-10-29")).skip_message
    assert "next runs on 2024-10-30" in daemon.tick("daily_equity_levels", evening("2024-10-29")).skip_message
