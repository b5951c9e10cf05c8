import pytest

from indexsmith.desk.posting import Fault, Outbox, body, format_for
from indexsmith.desk.status import Alert
from indexsmith.home import Home
from indexsmith.settings.desk import Desk
from tests.webhook import webhook

HELD = [Alert(index, "held", "A&B <!channel> fell.") for index in ("parent", "child")]


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


@pytest.fixture
def outbox(tmp_path, hook, monkeypatch):
    monkeypatch.setenv("DESK_HOOK", hook.url)
    return Outbox(Home.open(tmp_path), Desk(webhook="${DESK_HOOK}"))


def test_one_fault_is_one_line_posted_once_and_again_if_it_comes_back(outbox, hook):
    for standing in (HELD, HELD, [], HELD):
        outbox.raise_new(standing)
        assert outbox.send() is None
    assert [post["text"] for post in hook.posts] == ["parent, child: held: A&B <!channel> fell."] * 2
    assert [each["index"] for each in hook.posts[0]["alerts"]] == ["parent", "child"]


def test_an_alert_outlives_an_outage_and_its_own_cause(outbox, hook):
    hook.answers.append((503, None))
    outbox.raise_new(HELD)
    trouble = outbox.send()
    assert "answered 503" in trouble
    assert "secret" not in trouble
    outbox.raise_new([])
    assert Outbox(outbox.home, outbox.desk).send() is None
    assert len(hook.posts) == 1


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_followed_with_the_body(outbox, hook, status):
    hook.answers.append((status, "/moved"))
    outbox.add(HELD)
    assert outbox.send() is None
    assert len(hook.posts) == 1


def test_a_redirect_to_another_host_is_not_followed_and_loses_nothing(outbox, hook):
    hook.answers.append((301, hook.url.replace("127.0.0.1", "localhost")))
    outbox.add(HELD)
    assert "has moved to localhost" in outbox.send()
    assert hook.posts == []
    outbox.send()
    assert len(hook.posts) == 1


def test_many_alerts_go_in_posts_that_slack_does_not_split_and_none_goes_twice(outbox, hook):
    messages = [f"{number} {'x' * 900}" for number in range(10)]
    outbox.add([Alert("a", "move", message) for message in messages])
    hook.answers += [(204, None), (429, None)]
    assert outbox.send()
    assert outbox.send() is None
    assert [each["message"] for post in hook.posts for each in post["alerts"]] == messages
    assert max(len(post["text"]) for post in hook.posts) < 4000


def test_slack_gets_escaped_text_and_teams_a_card():
    faults = [Fault("held", "A&B <!channel> *fell*.", ("a",))]
    assert body(faults, "slack") == {"text": "a: held: A&amp;B &lt;!channel&gt; *fell*."}
    message = body(faults, "teams")
    [attachment] = message["attachments"]
    assert (message["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert attachment["content"]["type"] == "AdaptiveCard"
    assert attachment["content"]["body"][0]["inlines"][0]["text"] == "a: held: A&B <!channel> *fell*."


@pytest.mark.parametrize(
    ("host", "style"),
    [
        ("hooks.slack.com", "slack"),
        ("prod-1.westus.logic.azure.com:443", "teams"),
        ("default1.environment.api.powerplatform.com", "teams"),
        ("notslack.com", "json"),
    ],
)
def test_the_format_is_known_by_the_host(host, style):
    assert format_for(f"https://{host}/path") == style
