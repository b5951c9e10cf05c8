"""Tiny files for sources and deliveries, so that their tests need no market and no run."""

import hashlib
import json
import shutil

from indexsmith import files
from indexsmith.desk import pulling
from indexsmith.settings import read_settings
from indexsmith.store.journal import Journal
from indexsmith.store.queries import Tables
from indexsmith.transfer import deliveries, watching
from indexsmith.transfer.links import Link
from tests.desk import fingerprints, new_home

INDEX = "us-1250"


def home_with(tmp_path, settings):
    return new_home(tmp_path / "home", None, f"[desk]\nsettle_seconds = 0\n{settings}")


def rates(*values, first=1):
    """A file of fx, with the euro at these rates from the `first` day of March."""
    rows = "".join(f"2024-03-{day:02d},EUR,{value}\n" for day, value in enumerate(values, first))
    return f"date,currency,usd_per_unit\n{rows}".encode()


def stored_rates(home):
    journal = Journal.read(home)
    return Tables(journal).read("fx", ["date", "usd_per_unit"]).sort_values("date")["usd_per_unit"].tolist()


def pull(home, again=False):
    settings = read_settings(home.settings)
    return pulling.pull(home, settings, list(settings.transfers.sources), again)


def client(home, name="fund"):
    return Link(home, name, read_settings(home.settings).transfers.clients[name])


def deliver(home, name="fund"):
    return deliveries.deliver(client(home, name))


def troubles(home):
    return list(watching.troubles(home, read_settings(home.settings).transfers))


def publish(home, name, contents, index=INDEX):
    """A file, or from a dict a folder with its manifest, put in place by a rename as the publisher does."""
    target = home.published / index / name
    with home.lock("test") as scratch:
        if isinstance(contents, bytes):
            home.replace(target, contents, scratch)
            return
        manifest = {"files": {file: hashlib.sha256(content).hexdigest() for file, content in contents.items()}}
        for file, content in (contents | {"manifest.json": json.dumps(manifest).encode()}).items():
            files.write(scratch / "draft" / target.name / file, content)
        files.swap(scratch / "draft" / target.name, target)


def first_version(home, size=1):
    publish(home, "2024-08-30", {"proforma.csv": b"pro forma\n", "universe.csv": b"universe\n" * size})
    publish(home, "daily/2024-09-03", {"closing.csv": b"closing\n", "returns.csv": b"returns\n"})
    publish(home, "daily/2024-09-04", {"closing.csv": b"withdrawn later\n"})
    publish(home, "levels.csv", b"date,price\n2024-09-03,100\n2024-09-04,101\n")


def restated_version(home):
    """One day is replaced and one withdrawn."""
    folder = home.published / INDEX
    for name in ("daily/2024-09-03", "daily/2024-09-04", "levels.csv"):
        (folder / "versions/1" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(folder / name, folder / "versions/1" / name)
    publish(home, "daily/2024-09-03", {"closing.csv": b"closing, corrected\n", "returns.csv": b"returns\n"})
    publish(home, "notices/restatement-2.md", b"restated\n")
    publish(home, "levels.csv", b"date,price\n2024-09-03,99\n")


def assert_consistent(folder, known):
    """What a client may rely on at any moment: each visible file is a published one, and each manifest is true."""
    visible = {name: each for name, each in fingerprints(folder).items() if "/." not in name}
    assert set(visible.items()) <= known
    for manifest in folder.rglob("manifest.json"):
        assert json.loads(manifest.read_bytes())["files"].items() <= fingerprints(manifest.parent).items(), manifest
