"""Indexsmith's Dagster code is in three packages with common names, which a user may have packages of too."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_NAMES = ("pipelines", "assets", "resources")
_BESIDE_US = Path(__file__).parent.parent
_put_away: dict[str, ModuleType] = {}  # ours, while the user's have their names


class _OwnFinder:
    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_BESIDE_US)]) if name in _NAMES else None


def prefer_own() -> None:
    """From now on, find the three beside this package, whatever comes before it on the path."""
    if _OwnFinder not in sys.meta_path:
        sys.meta_path.insert(0, _OwnFinder)


@contextmanager
def own_packages() -> Iterator[None]:
    """The same for a while, inside a user's program, which then gets back any packages of its own."""
    if _OwnFinder in sys.meta_path:
        yield
        return
    shadowed = [name for name in _NAMES if _is_the_users(name)]
    theirs = _take(shadowed)
    sys.modules.update({name: module for name, module in _put_away.items() if name.partition(".")[0] in shadowed})
    prefer_own()
    try:
        yield
    finally:
        sys.meta_path.remove(_OwnFinder)
        _put_away.update(_take(shadowed))
        sys.modules.update(theirs)


def _is_the_users(name: str) -> bool:
    spec = sys.modules[name].__spec__ if name in sys.modules else PathFinder.find_spec(name)
    return spec is not None and not (spec.origin and Path(spec.origin).parent.samefile(_BESIDE_US / name))


def _take(packages: list[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in packages}
