"""Answers that are slow to work out and often asked for. They are not results, and may be deleted at any time."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from indexsmith.home import Home


def read(home: Home, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads((home.store / "notes" / f"{name}.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def answer(home: Home, name: str, question: list[Any], work: Callable[[], Any]) -> Any:
    """What `work` gives, as JSON. It is done again only if the question, which names all that it depends on, is new."""
    note = read(home, name)
    if note.get("question") != question or "answer" not in note:
        note = {"question": question, "answer": work()}
        with suppress(OSError), home.lock("notes") as scratch:  # a reader may have no right to write
            home.replace(home.store / "notes" / f"{name}.json", json.dumps(note).encode(), scratch)
    return note["answer"]
