"""`[source.NAME]` and `[deliver.NAME]`: where data is fetched from, and where published files are sent."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

Sections = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Transfers:
    sources: Sections
    clients: Sections


def transfers_from(sources: Sections, clients: Sections, indexes: Collection[str]) -> Transfers:
    return Transfers(sources, clients)
