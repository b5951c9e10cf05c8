"""`pull`: fetch from the sources, and load what came as if it had been dropped in the inbox."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from indexsmith.desk import inbox
from indexsmith.home import Home
from indexsmith.settings import Settings
from indexsmith.transfer import sources
from indexsmith.transfer.links import Link, TransferFailed
from indexsmith.transfer.sources import Fetched

_NAMED_FILES = 5


@dataclass(frozen=True)
class Pulled:
    fetched: dict[str, Fetched]  # by source
    failures: list[str]  # of the sources that could not be reached
    set_aside: dict[str, str]  # by file name, why it was not loaded
    warnings: list[str]

    def faults(self) -> list[str]:
        kept = f"{inbox.REJECTED}/ in the inbox"
        return [*self.failures, *(f"{name} was set aside in {kept}. {why}" for name, why in self.set_aside.items())]


def pull(home: Home, settings: Settings, names: Sequence[str], again: bool = False) -> Pulled:
    """The sources are fetched side by side, and one that is down keeps back no other."""
    links = [Link(home, name, settings.transfers.sources[name]) for name in dict.fromkeys(names)]
    into, fetched, failures = home.inbox / inbox.LOADING, {}, []
    with ThreadPoolExecutor(len(links)) as pool:
        futures = [pool.submit(sources.fetch, link, settings.desk.settle_seconds, into, again) for link in links]
    for link, future in zip(links, futures, strict=True):
        try:
            fetched[link.name] = future.result()
        except TransferFailed as failure:
            failures.append(str(failure))

    def handed_over() -> bool:
        return any(path.is_relative_to(into) for path in inbox.dropped(home))

    errors, warnings = inbox.take(home, settings) if handed_over() else ({}, [])
    if not errors and handed_over():
        warnings.append("What was fetched waits in the inbox while other files there are being written. Pull again.")
    for name, each in fetched.items():
        if each.unfinished:
            warnings.append(f"{name} has not finished {_some_of(each.unfinished)}. A later pull takes what is left.")
        if each.passed_over and (each.taken or not each.found):
            warnings.append(f"{name}: {_some_of(each.passed_over)} passed over, as not data or not fitting `pattern`.")
    return Pulled(fetched, failures, {name: why for name, why in errors.items() if why}, warnings)


def _some_of(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED_FILES:,} more" if len(names) > _NAMED_FILES else ""
    return ", ".join(names[:_NAMED_FILES]) + more
