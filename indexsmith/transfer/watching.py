"""How the sources and deliveries stand, from their records alone: nothing here touches the network."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from indexsmith.home import Home
from indexsmith.settings.transfer import Client, Source, Transfers
from indexsmith.transfer import deliveries, published
from indexsmith.transfer.links import Link

_UNSETTLED_MINUTES = 30  # for which a source's files may go on being written before that is an alert


def source_links(home: Home, transfers: Transfers) -> list[Link[Source]]:
    return [Link(home, name, source) for name, source in transfers.sources.items()]


def client_links(home: Home, transfers: Transfers) -> list[Link[Client]]:
    return [Link(home, name, client) for name, client in transfers.clients.items()]


def last_delivered(home: Home, transfers: Transfers) -> dict[str, dict[str, str | None]]:
    """By index and then by client, the last day whose levels and files the client has, or None before the first."""
    found: dict[str, dict[str, str | None]] = {}
    for link in client_links(home, transfers):
        done = deliveries.progress(link)
        for index in link.settings.indexes or published.indexes_for(home, link.settings):
            found.setdefault(index, {})[link.name] = done.get(index, {}).get("through")
    return found


def troubles(home: Home, transfers: Transfers) -> Iterator[tuple[str, str, str]]:
    """What an operator should hear of, as the source or client, the kind of alert, and the message."""
    for source in source_links(home, transfers):
        yield from _failing(source, "unreachable", f"`indexsmith pull {source.name}`")
        since = source.health().unsettled_since
        if since and time.time() - since > 60 * _UNSETTLED_MINUTES:
            message = f"files have been unfinished since {_moment(since)}. `indexsmith pull {source.name}` names them."
            yield str(source), "late", message
    for client in client_links(home, transfers):
        yield from _failing(client, "undelivered", f"`indexsmith deliver {client.name}`")
        limit = 60 * client.settings.late_after_minutes
        if late := [index for index in deliveries.behind(client) if time.time() - _unsent_since(client, index) > limit]:
            waited = f"{client.settings.late_after_minutes:g} minutes"
            yield (
                str(client),
                "late",
                f"files of {', '.join(late)} have waited over {waited}. `indexsmith deliver {client.name}` sends them.",
            )


def _failing(link: Link[Any], kind: str, command: str) -> Iterator[tuple[str, str, str]]:
    health = link.health()
    if health.failing_since and (health.needs_a_person or health.failures >= link.settings.alert_after):
        retry = f"Nothing is lost: the sensor keeps trying, and {command} tries now."
        yield str(link), kind, f"failing since {_moment(health.failing_since)}. {health.error} {retry}"


def _unsent_since(link: Link[Client], index: str) -> float:
    """When the oldest change that the client lacks was published. A new client is not late with old files."""
    health = link.health()
    start = deliveries.progress(link).get(index, {}).get("at") or health.first_tried
    start = start or link.home.settings.stat().st_mtime
    with suppress(FileNotFoundError):
        changes = (each.stat().st_mtime for each in os.scandir(link.home.published / index))
        oldest = min((moment for moment in changes if moment >= start), default=start)
        return float(min(oldest, health.failing_since or oldest))  # tomorrow's files do not make today's less late
    return time.time()


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC"
