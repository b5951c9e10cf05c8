"""Sending a client the published files, so that its copy of each index's folder equals ours."""

import json
import posixpath
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from indexsmith import files, webhooks
from indexsmith.errors import IndexsmithError
from indexsmith.publishing import layout
from indexsmith.settings.transfer import FOLDER, Client
from indexsmith.transfer import published
from indexsmith.transfer.links import Link
from indexsmith.transfer.places import connect
from indexsmith.transfer.places.base import Place
from indexsmith.transfer.receipts import Receipts
from indexsmith.transfer.secrets import reveal_address

_DELIVERED = "delivered.json"
_READINGS = 50  # of a folder that keeps changing, before it is left for the next attempt


@dataclass
class Delivered:
    """What one delivery did for one index."""

    index: str
    through: str | None = None  # the last day of the levels that the client now has
    sent: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)


def deliver(link: Link[Client], again: bool = False) -> list[Delivered]:
    """Send what the client lacks, or with `again` everything."""
    with link.lock() as scratch:
        outcomes = [Delivered(index) for index in published.indexes_for(link.home, link.settings)]
        link.note(scratch, has_work=True)
        if again:
            (link.folder / _DELIVERED).unlink(missing_ok=True)
            for each in outcomes:
                _receipts(link, each.index).start(link.settings.address)
        link.attempt(lambda: _deliver_all(link, outcomes, scratch), scratch)
        link.note_success(scratch)
        return outcomes


def is_owed(link: Link[Client]) -> bool:
    """Whether the client lacks any file, or its webhook any news."""
    health = link.health()
    return bool(health.has_work or health.failures or behind(link))


def look(link: Link[Client]) -> None:
    """Record whether the client can be reached, so that an outage starts no runs."""

    def is_there(scratch: Path) -> bool:
        with connect(link.settings, link.home) as place:
            place.greet()
        return True

    link.look(is_there)


def progress(link: Link[Client]) -> dict[str, dict[str, Any]]:
    """By index, its last whole delivery to the client's present address: `through`, `at` and `signature`."""
    with suppress(IndexsmithError):  # it is only a summary of the receipts, and the next delivery writes it again
        return {index: each for index, each in link.read(_DELIVERED).items() if each["url"] == link.settings.address}
    return {}


def behind(link: Link[Client]) -> list[str]:
    """The indexes that have published something since their last whole delivery."""
    done = progress(link)
    return [
        index
        for index in published.indexes_for(link.home, link.settings)
        if done.get(index, {}).get("signature") != published.signature(link.home.published / index)
    ]


def _receipts(link: Link[Client], index: str) -> Receipts:
    return Receipts(link.folder / f"{index}.jsonl", link.settings.address)


def _deliver_all(link: Link[Client], outcomes: list[Delivered], scratch: Path) -> None:
    """A fault in one index, or in the webhook, keeps back no other index's files."""
    faults: list[Exception] = []
    done, sent = progress(link), []
    with connect(link.settings, link.home) as place:
        if link.settings.kind == FOLDER and done and not Path(place.root).is_dir():
            raise ConnectionError(
                f"The folder {place.root} has gone. Mount it, or run `indexsmith deliver {link.name} --again`."
            )
        for outcome in outcomes:
            try:
                delivery = _Delivery(link, outcome, scratch / "copies")
                summary = delivery.run(place) | {"url": link.settings.address}
            except (IndexsmithError, PermissionError) as error:
                faults.append(error)
                continue
            if summary["signature"] != done.get(outcome.index, {}).get("signature"):
                done[outcome.index] = summary
                link.write(_DELIVERED, done, scratch)
            sent.append(delivery)
    for delivery in sent:
        delivery.announce()
    if faults:
        raise faults[0]


class _Delivery:
    """Of one index. It works from its own links to the files, as they all stood at one moment."""

    def __init__(self, link: Link[Client], outcome: Delivered, copies: Path) -> None:
        self.link, self.outcome, self.copies = link, outcome, copies
        self.index, self.receipts = outcome.index, _receipts(link, outcome.index)
        self.folder = link.home.published / self.index

    def run(self, place: Place) -> dict[str, Any]:
        signature, stamps, through = self._freeze()
        held, doubtful = self.receipts.held, self.receipts.doubtful
        marks = {name: (files.sha256(self.copies / name), stamps[name]) for name in self._unsure(stamps)}
        if kept := {name: mark for name, mark in marks.items() if held.get(name, ("", ""))[0] == mark[0]}:
            self.receipts.add(kept=kept)
        news = {name: mark for name, mark in marks.items() if name not in kept}
        gone = ((held.keys() | doubtful) & published.withdrawn(stamps)) - stamps.keys()
        if lost := sorted(doubtful - stamps.keys() - gone):
            for name in lost:
                place.discard_draft(f"{self.index}/{name}")
            self.receipts.add(abandoned=lost)

        folders: dict[str, list[str]] = {}
        for name in sorted([*news, *gone], key=_order):
            folders.setdefault(posixpath.dirname(name), []).append(name)
        for folder, names in folders.items():
            sending = {name: news[name] for name in names if name in news}
            self._send_folder(place, folder, sending, [name for name in names if name in gone], stamps)
        self.outcome.through = through
        return {"signature": signature, "through": through, "at": time.time()}

    def announce(self) -> None:
        """Tell the webhook of everything that it has not heard of. It may hear twice, but never miss a file."""
        news, address = self.receipts.unannounced, self.link.settings.webhook
        if news and address:
            sent = [{"name": f"{self.index}/{name}", "sha256": sha256} for name, sha256 in news.items() if sha256]
            removed = [f"{self.index}/{name}" for name, sha256 in news.items() if not sha256]
            through = self.outcome.through
            text = f"{self.index}: {len(sent)} files have arrived{f', with levels to {through}' if through else ''}."
            body = {"text": text, "client": self.link.name, "index": self.index, "through": through}
            try:
                webhooks.post(reveal_address(address), body | {"files": sent, "removed": removed})
            except webhooks.NotPosted as error:
                raise ConnectionError(f"The files have arrived, but the client has not been told. {error}") from None
        if news:
            self.receipts.add(announced=True)

    def _freeze(self) -> tuple[str, dict[str, str], str | None]:
        """Link the files that may have to go. Returns the folder's signature, each file's stamp, and the last day."""
        for _ in range(_READINGS):
            shutil.rmtree(self.copies, ignore_errors=True)
            signature = published.settled_signature(self.folder)
            with suppress(FileNotFoundError):
                stamps = {name: published.stamp(each) for name, each in published.listing(self.folder).items()}
                unsure = self._unsure(stamps)
                manifests = {posixpath.join(posixpath.dirname(name), layout.MANIFEST) for name in unsure}
                for name in {*unsure, *(manifests & stamps.keys())}:
                    (self.copies / name).parent.mkdir(parents=True, exist_ok=True)
                    files.link(self.folder / name, self.copies / name)
                through = published.last_day(self.folder / layout.LEVELS)
                if published.signature(self.folder) == signature:
                    return signature, stamps, through
        raise BlockingIOError(f"A run is still publishing {self.index}.")

    def _unsure(self, stamps: dict[str, str]) -> list[str]:
        """The files that the client lacks, or that have been written since they were sent."""
        held = self.receipts.held
        return [name for name, stamp in stamps.items() if name not in held or held[name][1] != stamp]

    def _send_folder(
        self, place: Place, folder: str, news: dict[str, tuple[str, str]], gone: list[str], stamps: dict[str, str]
    ) -> None:
        """While a folder has a manifest, each file that it lists is there and has the checksum that it gives."""
        manifest = posixpath.join(folder, layout.MANIFEST)
        if (self.copies / manifest).exists():
            self._require_intact(manifest, news)
            news = {name: mark for name, mark in news.items() if name != manifest}
            news[manifest] = (files.sha256(self.copies / manifest), stamps[manifest])
        there = {name for name in (manifest, *news, *gone) if self.receipts.may_have(name)}
        doubtful = self.receipts.doubtful & set(gone)
        self.receipts.add(sending=[*news, *gone])
        if manifest in there and len(there) > 1:
            place.remove(f"{self.index}/{manifest}")
        for name in gone:
            place.remove(f"{self.index}/{name}")
            if name in doubtful:
                place.discard_draft(f"{self.index}/{name}")
        for name in news:
            place.upload(self.copies / name, f"{self.index}/{name}")
        if not news:
            place.remove_if_empty(f"{self.index}/{folder}")
        self.receipts.add(sent=news, removed=gone)
        self.outcome.sent += news
        self.outcome.removed += gone

    def _require_intact(self, manifest: str, news: dict[str, tuple[str, str]]) -> None:
        try:
            listed = dict(json.loads((self.copies / manifest).read_bytes())["files"])
        except (ValueError, KeyError, TypeError):
            damaged = [manifest]
        else:
            damaged = [name for name, (sha256, _) in news.items() if listed.get(Path(name).name, sha256) != sha256]
        if damaged:
            raise IndexsmithError(
                f"{self.folder / damaged[0]} has changed since it was published, so it is not sent. Restore it from a "
                f"backup. `indexsmith verify {self.index}` names every such file."
            )


def _order(name: str) -> tuple[int, str]:
    """Old versions first, then reviews and days, then the notices that speak of them, and levels.csv last of all."""
    top, is_in_folder, _ = name.partition("/")
    if not is_in_folder:
        return (4 if name == layout.LEVELS else 3), name
    return {layout.VERSIONS: 0, layout.NOTICES: 2}.get(top, 1), name
