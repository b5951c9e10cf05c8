import dagster as dg
import pytest

from assets.desk import DESK, _escaped, on_time_key
from resources.runs import close_runs_of_last_service
from tests.desk import dated, feed, produce, published
from tests.webhook import webhook


@pytest.fixture
def hook(daemon, tables):
    """The webhook of a desk that has published up to 2024-09-03."""
    with webhook() as server:
        with daemon.home.settings.open("a") as settings:
            settings.write(f'webhook = "{server.url}"\n')
        feed(daemon.home, dated(tables, last="2024-09-03"))
        produce(daemon.home, "us-1250")
        yield server


def shown(daemon):
    return daemon.instance.get_latest_materialization_event(DESK).asset_materialization.metadata


def test_an_alert_is_posted_once_and_shown_on_the_desk_view_and_the_indexs_page(daemon, hook):
    daemon.sense("alerts")
    daemon.sense("alerts")
    [post] = hook.posts
    assert "us-1250: late: the pro forma for 2024-11-07 was due by 2024-11-05." in post["text"]
    assert shown(daemon)["LATE"].value.split("  \n") == [
        "Published **2024-09-03**. Delivered **to no one**.",
        "Next deadline: 2024-09-05 09:30, level.",
        "[us-1250](us-1250/levels)",
    ]
    assert not daemon.instance.get_latest_asset_check_evaluation_record(on_time_key("us-1250")).evaluation.passed

    (daemon.home.published / "us-1250" / "levels.csv").unlink()
    daemon.sense("alerts")
    assert "Published **nothing yet**" in shown(daemon)["MISSING"].value


@pytest.mark.long
def test_a_mistyped_setting_is_posted_and_stops_nothing(daemon, tables, hook):
    daemon.sense("inbox")
    feed(daemon.home, dated(tables, last="2024-09-04"))
    daemon.home.settings.write_text(daemon.home.settings.read_text().replace("webhook", "webhok"))
    daemon.sense("alerts")
    assert "'webhok' is unknown. Did you mean 'webhook'? Until it is mended" in hook.posts[0]["text"]
    assert daemon.launch(daemon.sense("catch_up"))[0].success
    assert published(daemon.home, "us-1250/levels.csv", "date").index[-1] == "2024-09-04"


@pytest.mark.long
def test_a_failed_run_is_posted_after_an_outage_and_a_refusal_is_not_run_again(daemon, tables, hook):
    feed(daemon.home, tables)
    daemon.execute("equity_indexes", [dg.AssetKey(["us-1250", "final_files"])], {"dagster/partition": "2024-11"})
    hook.answers.append((503, None))
    assert not daemon.sense("run_failures").run_requests
    assert hook.posts == []
    daemon.sense("alerts")
    assert hook.posts[0]["text"].count("have not run for 2024-11") == 1


@pytest.mark.long
def test_a_run_that_never_began_is_started_again_with_no_new_data(daemon, tables, hook):
    feed(daemon.home, dated(tables, last="2024-09-04"))
    [request] = daemon.sense("catch_up").run_requests
    job = daemon.definitions.resolve_job_def(request.job_name)
    dead = daemon.instance.create_run_for_job(job, tags=request.tags, asset_selection=set(request.asset_selection))
    close_runs_of_last_service(daemon.home)
    assert daemon.instance.get_run_by_id(dead.run_id).status == dg.DagsterRunStatus.FAILURE

    assert daemon.launch(daemon.sense("run_failures"))[0].success
    assert published(daemon.home, "us-1250/levels.csv", "date").index[-1] == "2024-09-04"
    assert not daemon.sense("run_failures").run_requests
    [post] = hook.posts
    assert "It is started again" in post["text"]


def test_a_name_from_a_vendors_file_cannot_put_a_link_or_an_image_on_the_desk_view():
    assert _escaped("![x](y) <b> `run a_b` *") == r"\!\[x\](y) \<b\> `run a_b` \*"
    assert _escaped("a` [x](y)") == r"a \[x\](y)"
