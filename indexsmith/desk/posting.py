"""Posting alerts to the desk's webhook. Each waits in an outbox until the webhook has accepted it."""

import html
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, astuple, dataclass, field
from typing import Any
from urllib.parse import urlsplit

from indexsmith import webhooks
from indexsmith.desk.status import Alert
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings.desk import Desk
from indexsmith.transfer.secrets import reveal_address

_HOSTS = {
    "slack": (".slack.com", ".slack-gov.com"),
    "teams": (".powerplatform.com", ".logic.azure.com", ".webhook.office.com"),
}
_POST_CHARACTERS = 3500  # Slack splits a message at 4,000, and Teams refuses one of 28 KB


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong, with every index that it touches."""

    kind: str
    message: str
    indexes: tuple[str, ...]

    def __str__(self) -> str:
        return f"{', '.join(self.indexes)}: {self.kind}: {self.message}"


def faults_of(alerts: Iterable[Alert]) -> list[Fault]:
    touched: dict[tuple[str, str], dict[str, None]] = {}
    for alert in alerts:
        touched.setdefault((alert.kind, alert.message), {})[alert.index] = None
    return [Fault(kind, message, tuple(indexes)) for (kind, message), indexes in touched.items()]


@dataclass
class _Record:
    open: list[list[str]] = field(default_factory=list)  # the kind and message of each fault that has been raised
    unsent: list[list[str]] = field(default_factory=list)  # alerts, oldest first


class Outbox:
    def __init__(self, home: Home, desk: Desk) -> None:
        self.home, self.desk = home, desk

    def raise_new(self, current: Sequence[Alert]) -> list[Alert]:
        """Put in those of the standing alerts that were not standing last time, and return them."""
        with self._record() as record:
            raised = set(map(tuple, record.open))
            news = [alert for alert in dict.fromkeys(current) if (alert.kind, alert.message) not in raised]
            record.open = [[fault.kind, fault.message] for fault in faults_of(current)]
            record.unsent += self._kept(news)
        return news

    def add(self, alerts: Sequence[Alert]) -> None:
        with self._record() as record:
            record.unsent += [each for each in self._kept(alerts) if each not in record.unsent]

    def send(self) -> str | None:
        """Post what is unsent. Returns why any of it is still here."""
        with self._record() as record:
            if not self.desk.webhook:
                record.unsent = []
            try:
                for faults in _posts(faults_of(Alert(*each) for each in record.unsent)):
                    address = reveal_address(self.desk.webhook or "")
                    webhooks.post(address, body(faults, self.desk.webhook_format or format_for(address)))
                    sent = {(fault.kind, fault.message) for fault in faults}
                    record.unsent = [each for each in record.unsent if tuple(each[1:]) not in sent]
            except IndexsmithError as error:
                return f"{error} The alerts are kept, and posted when it answers."
        return None

    def _kept(self, alerts: Sequence[Alert]) -> list[list[str]]:
        return [list(astuple(alert)) for alert in alerts] if self.desk.webhook else []

    @contextmanager
    def _record(self) -> Iterator[_Record]:
        path = self.home.store / "alerts.json"
        with self.home.lock("alerts") as scratch:
            try:
                record = _Record(**json.loads(path.read_bytes()))
            except (FileNotFoundError, ValueError, TypeError):  # at worst, the standing alerts are raised again
                record = _Record()
            before = json.dumps(asdict(record))
            yield record
            if (after := json.dumps(asdict(record))) != before:
                self.home.replace(path, after.encode(), scratch)


def format_for(address: str) -> str:
    host = f".{urlsplit(address).hostname}" if "[" not in address else ""
    return next((name for name, endings in _HOSTS.items() if host.endswith(endings)), "json")


def body(faults: Sequence[Fault], style: str) -> dict[str, Any]:
    lines = [_line(fault) for fault in faults]
    if style == "slack":  # which reads <...> as a link or a mention
        return {"text": html.escape("\n".join(lines), quote=False)}
    if style == "teams":  # whose workflows take a card. A run of text, unlike a text block, is not read as Markdown
        blocks = [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines]
        schema = "http://adaptivecards.io/schemas/adaptive-card.json"
        card = {"$schema": schema, "type": "AdaptiveCard", "version": "1.2", "body": blocks}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
        return {"type": "message", "attachments": [attachment]}
    alerts = [asdict(Alert(index, fault.kind, fault.message)) for fault in faults for index in fault.indexes]
    return {"text": "\n".join(lines), "alerts": alerts}


def _line(fault: Fault) -> str:
    """A line that is too long loses its middle, since its end says what to do."""
    text, half = str(fault), _POST_CHARACTERS // 2 - 2
    return text if len(text) <= _POST_CHARACTERS else f"{text[:half]} … {text[-half:]}"


def _posts(faults: Sequence[Fault]) -> list[list[Fault]]:
    posts: list[list[Fault]] = []
    room = 0
    for fault in faults:
        if (length := len(_line(fault)) + 1) > room:
            posts.append([])
            room = _POST_CHARACTERS
        posts[-1].append(fault)
        room -= length
    return posts
