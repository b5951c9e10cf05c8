import os
import shutil
from itertools import count

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings import read_settings
from indexsmith.transfer import deliveries, published, watching
from indexsmith.transfer.places.folder import Folder
from indexsmith.transfer.receipts import Receipts
from tests.desk import command, fingerprints
from tests.transfer.desks import (
    INDEX,
    assert_consistent,
    client,
    deliver,
    first_version,
    home_with,
    publish,
    restated_version,
    troubles,
)
from tests.transfer.servers import web_server


class Killed(BaseException):
    pass


def desk(tmp_path, more=""):
    home = home_with(tmp_path, f'[deliver.fund]\nurl = "../fund"\n{more}')
    first_version(home)
    return home


def last_delivered(home):
    return watching.last_delivered(home, read_settings(home.settings).transfers)


def test_the_manifest_and_the_levels_come_last_and_nothing_goes_twice(tmp_path):
    home = desk(tmp_path, f'indexes = ["{INDEX}"]')
    publish(home, "levels.csv", b"not licensed\n", index="global")
    assert last_delivered(home) == {INDEX: {"fund": None}}
    assert deliver(home)[0].sent == [
        *(f"2024-08-30/{name}" for name in ("proforma.csv", "universe.csv", "manifest.json")),
        *(f"daily/2024-09-03/{name}" for name in ("closing.csv", "returns.csv", "manifest.json")),
        *(f"daily/2024-09-04/{name}" for name in ("closing.csv", "manifest.json")),
        "levels.csv",
    ]
    assert [path.name for path in (tmp_path / "fund").iterdir()] == [INDEX]
    assert last_delivered(home) == {INDEX: {"fund": "2024-09-04"}}
    assert not deliveries.is_owed(client(home))

    publish(home, "2024-08-30", {"proforma.csv": b"pro forma\n", "universe.csv": b"universe\n", "final.csv": b"final"})
    assert deliveries.is_owed(client(home))
    assert deliver(home)[0].sent == ["2024-08-30/final.csv", "2024-08-30/manifest.json"]
    assert command(home, "deliver", "--format", "csv").splitlines()[1] == f"fund,{INDEX},2024-09-04,0,0"
    assert command(home, "deliver", "--again", "--format", "csv").splitlines()[1] == f"fund,{INDEX},2024-09-04,10,0"


def kill_at(step, patch):
    """Die in the middle of a write, or after any other change to the client's folder or to the receipts."""
    steps = count()

    def mortal(owner, name, damage=lambda *_: None):
        original = getattr(owner, name)

        def method(self, *arguments, **options):
            original(self, *arguments, **options)
            if next(steps) == step:
                damage(self, *arguments)
                raise Killed

        patch.setattr(owner, name, method)

    def half_a_file(place, draft, target):
        if next(steps) == step:
            os.truncate(draft, 3)
            raise Killed
        shutil.move(draft, target)

    def half_a_line(receipts):
        receipts.path.write_bytes(receipts.path.read_bytes()[:-5])

    patch.setattr(Folder, "_rename", half_a_file)
    for name in ("upload", "remove", "remove_if_empty"):
        mortal(Folder, name)
    mortal(Receipts, "add")
    mortal(Receipts, "add", half_a_line)


@pytest.mark.long
@pytest.mark.parametrize("restated", ["before the kill", "after the kill"])
def test_a_delivery_killed_at_any_point_ends_with_the_published_bytes(tmp_path, monkeypatch, restated):
    start = desk(tmp_path / "start")
    known = set(fingerprints(start.published).items())
    if restated == "before the kill":
        deliver(start)
        restated_version(start)
    for step in count():
        place = shutil.copytree(tmp_path / "start", tmp_path / str(step))
        home = Home(place / "home")
        with monkeypatch.context() as patch:
            kill_at(step, patch)
            try:
                deliver(home)
                break
            except Killed:
                assert_consistent(place / "fund", known | set(fingerprints(home.published).items()))
        assert deliveries.is_owed(client(home))
        if restated == "after the kill":
            restated_version(home)
        deliver(home)
        assert fingerprints(place / "fund") == fingerprints(home.published), step
        assert not (place / "fund" / INDEX / "daily/2024-09-04").exists()
    assert step > 2 * 9  # two for each file at least


def test_a_restatement_during_a_delivery_mixes_no_versions(tmp_path, monkeypatch):
    home, upload = desk(tmp_path), Folder.upload
    before = fingerprints(home.published)

    def restate_first(place, local, name):
        monkeypatch.setattr(Folder, "upload", upload)
        restated_version(home)
        upload(place, local, name)

    monkeypatch.setattr(Folder, "upload", restate_first)
    deliver(home)
    assert fingerprints(tmp_path / "fund") == before
    assert deliveries.behind(client(home)) == [INDEX]
    assert deliver(home)[0].removed == ["daily/2024-09-04/closing.csv", "daily/2024-09-04/manifest.json"]
    assert fingerprints(tmp_path / "fund") == fingerprints(home.published)


def test_a_folder_that_changes_while_it_is_read_is_read_again(tmp_path, monkeypatch):
    home, listing = desk(tmp_path), published.listing

    def publish_afterwards(folder):
        monkeypatch.setattr(published, "listing", listing)
        found = listing(folder)
        publish(home, "daily/2024-09-05", {"closing.csv": b"new\n"})
        publish(home, "levels.csv", b"date,price\n2024-09-05,102\n")
        return found

    monkeypatch.setattr(published, "listing", publish_afterwards)
    deliver(home)
    assert fingerprints(tmp_path / "fund") == fingerprints(home.published)


def test_damage_here_never_reaches_a_client(tmp_path):
    home = desk(tmp_path)
    deliver(home)
    before = fingerprints(tmp_path / "fund")
    shutil.rmtree(home.published / INDEX / "daily/2024-09-04")
    (home.published / INDEX / "2024-08-30/proforma.csv").write_text("edited by hand")
    publish(home, "levels.csv", b"date,price\n", index="zeta")
    with pytest.raises(IndexsmithError, match=r"proforma\.csv has changed since it was published"):
        deliver(home)
    after = fingerprints(tmp_path / "fund")
    assert after.pop("zeta/levels.csv") and after == before


def test_an_outage_is_alerted_and_stops_no_other_client(tmp_path):
    home = desk(tmp_path, 'late_after_minutes = 0\n[deliver.other]\nurl = "../other"')
    assert [each[:2] for each in troubles(home)] == [("client fund", "late")]
    deliver(home)
    (tmp_path / "fund").rename(tmp_path / "unmounted")
    restated_version(home)
    with pytest.raises(IndexsmithError, match=r"client fund: The folder .* has gone"):
        command(home, "deliver")
    assert last_delivered(home) == {INDEX: {"fund": "2024-09-04", "other": "2024-09-03"}}
    assert [each[:2] for each in troubles(home)] == [("client fund", "undelivered"), ("client fund", "late")]
    (tmp_path / "unmounted").rename(tmp_path / "fund")
    deliver(home)
    assert fingerprints(tmp_path / "fund") == fingerprints(home.published)
    assert troubles(home) == []


def test_a_new_address_gets_everything(tmp_path):
    home = desk(tmp_path)
    deliver(home)
    home.settings.write_text('[deliver.fund]\nurl = "../moved"')
    assert deliveries.is_owed(client(home))
    deliver(home)
    assert fingerprints(tmp_path / "moved") == fingerprints(home.published)


def test_the_webhook_hears_of_every_file_although_it_was_down(tmp_path, monkeypatch):
    home = desk(tmp_path, 'webhook = "${FUND_HOOK}"')
    with web_server(tmp_path) as server:
        monkeypatch.setenv("FUND_HOOK", f"http://127.0.0.1:{server.server_port}/secret")
        server.answer = lambda _: (503, {})
        with pytest.raises(IndexsmithError, match="The files have arrived, but"):
            deliver(home)
        assert deliveries.is_owed(client(home))
        server.answer = lambda _: None
        assert deliver(home)[0].sent == []
        deliver(home)
    [post] = server.posts
    assert (post["client"], post["index"], post["through"]) == ("fund", INDEX, "2024-09-04")
    assert {each["name"]: each["sha256"] for each in post["files"]} == fingerprints(tmp_path / "fund")
