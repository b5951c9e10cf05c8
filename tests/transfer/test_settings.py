import tomllib
from pathlib import Path

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.settings import parse_settings
from indexsmith.settings.transfer import Client, Source
from indexsmith.transfer import places
from indexsmith.transfer.secrets import conceal, reveal_address
from tests.desk import command
from tests.transfer.desks import home_with, pull


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('source.a.url = "sftp://me:hunter2@host/"', "holds a secret"),
        ('source.a.url = "https://host/q?symbol=A&apikey=hunter2"', "holds a secret"),
        ('source.a = { url = "sftp://host/", password = "hunter2" }', "environment variable"),
        ('source.a = { database = "postgresql://me:hunter2@host/db", query = "q" }', "holds a secret"),
        ('source.a = { database = "postgresql://me:a/hunter2@host/db", query = "q" }', "holds a secret"),
        ('source.a.url = "http://host/fx.csv"', "Use https://"),
        ('source.a.url = "ftp://host/"', "sftp://, s3://, https://"),
        ('source.a.database = "sqlite:///a.db"', "`database` and `query`"),
        ('source.a = { url = "s3://b/", key_file = "k" }', "`key_file` is for sftp"),
        ('source.a = { url = "s3://b/", access_key = "k" }', "both"),
        ('source.a = { url = "in", table = "equity_price" }', "Did you mean 'equity_prices'"),
        ('source.a = { url = "sftp://host/", host_key = "ab:cd" }', "ssh-keygen -l"),
        ('source."../a".url = "in"', "Rename it"),
        ('deliver.a.url = "https://host/"', "sftp://, s3://, or"),
        ('deliver.a = { url = "out", indexes = ["us-125"] }', "Did you mean 'us-1250'"),
        ('deliver.a-b.url = "out"\ndeliver.a_b.url = "out"', "Rename it"),
    ],
)
def test_a_mistake_is_named_and_no_secret_repeated(text, says):
    with pytest.raises(IndexsmithError) as refusal:
        parse_settings(tomllib.loads(text))
    assert says in str(refusal.value) and "hunter2" not in str(refusal.value)


def test_a_secret_is_escaped_in_an_address_and_concealed_in_every_spelling(monkeypatch):
    monkeypatch.setenv("KEY", "a b&c@d")
    monkeypatch.setenv("WAREHOUSE", "postgresql://me:p%40ss@host/db")
    assert reveal_address("https://me:${KEY}@host/?key=${KEY}") == "https://me:a%20b%26c%40d@host/?key=a%20b%26c%40d"
    source = Source(database="${WAREHOUSE}", password="${KEY}", query="q")
    assert conceal("a b&c@d, a+b%26c%40d, p@ss", source) == "${KEY}, ${KEY}, ${WAREHOUSE}"
    assert conceal("url='https://me:other@cdn/x?signed=1'", source) == "url='https://me:***@cdn/x'"


@pytest.mark.parametrize(
    ("url", "says"),
    [
        ("${NOT_SET}/eod", "variable NOT_SET is not set"),
        ("inbox", "overlaps the home's own inbox/"),
        ("sftp://127.0.0.1/", "[sftp]"),
    ],
)
def test_what_no_retry_can_mend_is_said_at_once(tmp_path, monkeypatch, url, says):
    monkeypatch.setattr(places, "find_spec", lambda _: None)
    home = home_with(tmp_path, f'[source.acme]\nurl = "{url}"')
    assert says in pull(home).failures[0]
    assert says in command(home, "status")


def test_the_commands_name_what_is_missing(tmp_path):
    home = home_with(tmp_path, '[source.acme]\nurl = "in"')
    with pytest.raises(IndexsmithError, match="Did you mean 'acme'"):
        command(home, "pull", "acne")
    with pytest.raises(IndexsmithError, match=r"no \[deliver.NAME\] section"):
        command(home, "deliver")


def test_the_manual_has_valid_examples_and_names_each_setting():
    page = (Path(__file__).parents[2] / "docs/transfer.md").read_text()
    transfers = parse_settings(tomllib.loads(page.split("```toml")[1].split("```")[0])).transfers
    assert [each.kind for each in transfers.sources.values()] == ["sftp", "database", "https"]
    assert [name for name in Source.model_fields | Client.model_fields if f"`{name}`" not in page] == []
