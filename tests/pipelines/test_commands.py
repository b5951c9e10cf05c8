import pytest

from tests.desk import dated, feed, produce, published
from tests.equities import rows


def said(daemon, result):
    return "\n".join(entry.user_message for entry in daemon.instance.all_logs(result.run_id))


@pytest.mark.long
def test_the_jobs_restate_verify_explain_and_refuse_as_the_commands_do(daemon, tables):
    feed(daemon.home, dated(tables, last="2024-09-04"))
    produce(daemon.home, "us-1250")
    feed(daemon.home, {"equity_prices": rows("date id close", ("2024-09-04", "a", 11))})
    form = {"index": "us-1250", "from": "2024-09-04", "reason": "A wrong close", "by": "Ada"}
    assert not daemon.execute("restate", config=form | {"by": " "}).success
    assert daemon.execute("restate", config=form).success
    assert published(daemon.home, "us-1250/levels.csv", "date")["price"].iloc[-1] == pytest.approx(1000 * 21 / 20)
    assert "us-1250: ok" in said(daemon, daemon.execute("verify", config={"indexes": ["us-1250"]}))
    assert "free_float" in said(daemon, daemon.execute("explain", config={"index": "us-1250", "id": "a"}))

    refused = daemon.execute("close_market", config={"calendar": "XNYS", "date": "9/1", "reason": "Snow", "by": "Ada"})
    [failure] = refused.get_step_failure_events()
    assert "Write it as 2024-08-30" in failure.step_failure_data.user_failure_data.description
