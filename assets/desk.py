"""The desk view, and each index's `on_time` check. Dagster shows an asset's latest metadata on its page."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import dagster as dg
import yaml

from indexsmith.desk.board import NOT_LAUNCHED, ON_TIME, URGENT, Board, Standing, board
from indexsmith.desk.posting import Fault, faults_of
from indexsmith.desk.status import new_york_now
from indexsmith.production.agenda import Stage
from indexsmith.service import LOCATION
from resources.snapshots import Snapshots

DESK = dg.AssetKey("desk")
ALL_CLEAR = dg.AssetCheckKey(DESK, "all_clear")
Report = dg.AssetMaterialization | dg.AssetCheckEvaluation

_INLINE_CHARACTERS = 999  # Dagster hides longer Markdown behind a link
_ALSO_URGENT = ("rejected", "unreachable")  # kinds of alert that belong to no index
_SHOWN_FAULTS, _SHOWN_OTHERS = 3, 20


def on_time_key(index: str) -> dg.AssetCheckKey:
    return dg.AssetCheckKey(dg.AssetKey([index, Stage.LEVELS.value]), "on_time")


def desk_assets(indexes: Sequence[str]) -> tuple[dg.AssetsDefinition, dg.AssetChecksDefinition]:
    """The `alerts` sensor keeps both up to date. They can be run by hand too."""

    @dg.asset(
        key=DESK,
        group_name="desk",
        description="What has gone out, what is wrong, and what is due next. Deadlines are in New York time.",
        check_specs=[
            dg.AssetCheckSpec(ALL_CLEAR.name, asset=DESK, description="Passes while nothing needs an operator.")
        ],
    )
    def desk(snapshots: Snapshots) -> Iterator[dg.MaterializeResult[None]]:
        now = board(snapshots.latest(), new_york_now())
        yield dg.MaterializeResult(metadata=view(now), check_results=[dg.AssetCheckResult(**_all_clear(now))])

    description = "Passes while nothing is held, waiting, late, missing or undelivered."
    keys = {index: on_time_key(index) for index in indexes}

    @dg.multi_asset_check(
        specs=[dg.AssetCheckSpec(key.name, asset=key.asset_key, description=description) for key in keys.values()],
        can_subset=True,
    )
    def on_time(context: dg.AssetCheckExecutionContext, snapshots: Snapshots) -> Iterator[dg.AssetCheckResult]:
        for each in board(snapshots.latest(), new_york_now()).standings:
            if (key := keys.get(each.index)) in context.selected_asset_check_keys and key:
                yield dg.AssetCheckResult(asset_key=key.asset_key, check_name=key.name, **_on_time(each))

    return desk, on_time


def reports(now: Board, before: Board | None) -> Iterator[Report]:
    """The events that bring the desk view and the indexes' pages up to date."""
    yield dg.AssetMaterialization(DESK, metadata=view(now))
    if now != before:
        yield dg.AssetCheckEvaluation(DESK, ALL_CLEAR.name, **_all_clear(now))
    for each in now.standings:
        if each.state != NOT_LAUNCHED and not (before and each in before.standings):
            key = on_time_key(each.index)
            yield dg.AssetCheckEvaluation(key.asset_key, key.name, **_on_time(each))


def headline(now: Board) -> str:
    states = [each.state for each in now.standings]
    counts = [f"{states.count(state)} {state}" for state in (*URGENT, ON_TIME, NOT_LAUNCHED) if state in states]
    indexes = {each.index for each in now.standings}
    others = dict.fromkeys(each.index for each in now.alerts if each.index not in indexes and _is_urgent(each.kind))
    return f"Indexes: {', '.join(counts) or 'none'}." + (f" Look at: {', '.join(others)}." if others else "")


def view(now: Board) -> dict[str, Any]:
    """What to do comes first. Indexes that stand alike share a row, so that all fit on one screen."""
    faults = sorted(faults_of(now.alerts), key=lambda fault: _urgency(fault.kind))
    to_do = [fault for fault in faults if _is_urgent(fault.kind)][:_SHOWN_FAULTS]
    alike: dict[Standing, list[str]] = {}
    for each in sorted(now.standings, key=lambda each: _urgency(each.state)):
        why = "" if each.state in URGENT else each.why  # which is under "to do"
        alike.setdefault(replace(each, index="", why=why), []).append(each.index)

    rows = [("now", f"**{headline(now)}**"), *(("to do", _described(fault)) for fault in to_do)]
    for standing, indexes in alike.items():
        rows += [(_facts(standing)["state"], text) for text in _listed(standing, indexes)]
    rows += [("also", _described(fault)) for fault in faults if fault not in to_do][:_SHOWN_OTHERS]
    if (unshown := len(faults) - len(to_do) - _SHOWN_OTHERS) > 0:
        rows.append(("and", f"{unshown} more, which `indexsmith status` lists."))
    seen = Counter[str]()
    shown = {}
    for label, text in rows:
        seen[label] += 1
        shown[label if seen[label] == 1 else f"{label} ({seen[label]})"] = _markdown(text)
    return shown


def _listed(standing: Standing, indexes: Sequence[str]) -> list[str]:
    """Links to the indexes' own pages, and how they stand, in as few rows as Dagster will show whole."""
    facts = _facts(standing)
    lines = [
        f"Published **{facts['published']}**. Delivered **{_escaped(facts['delivered'])}**.",
        f"Next deadline: {facts['next deadline'] or 'none'}.",
    ]
    why = [_escaped(_clipped(f"{standing.why[0].upper()}{standing.why[1:]}.", 300))] if standing.why else []
    head = "".join(f"{line}  \n" for line in (why if standing.state == NOT_LAUNCHED else lines + why))
    texts: list[str] = []
    for link in (f"[{_escaped(index)}]({quote(index)}/{Stage.LEVELS})" for index in indexes):
        if texts and len(texts[-1]) + len(link) + len(head) + 2 <= _INLINE_CHARACTERS:
            texts[-1] += f", {link}"
        else:
            texts.append(link)
    return [head + text for text in texts]


def _facts(standing: Standing) -> dict[str, str]:
    return {
        "state": standing.state if standing.state == ON_TIME else standing.state.upper(),
        "published": standing.published or "nothing yet",
        "delivered": standing.delivered,
        "next deadline": standing.deadline,
    }


def _on_time(standing: Standing) -> dict[str, Any]:
    passed, description = standing.state in (ON_TIME, NOT_LAUNCHED), _escaped(f"{standing.state}: {standing.why}")
    return {"passed": passed, "description": description, "metadata": _facts(standing)}


def _all_clear(now: Board) -> dict[str, Any]:
    return {"passed": not any(_is_urgent(each.kind) for each in now.alerts), "description": headline(now)}


def _is_urgent(kind: str) -> bool:
    return kind in (*URGENT, *_ALSO_URGENT)


def _urgency(kind: str) -> int:
    order = (*URGENT, *_ALSO_URGENT, ON_TIME)
    return order.index(kind) if kind in order else len(order)


def _described(fault: Fault) -> str:
    """The fault, and a link to the form that releases it if its message offers that."""
    head, link = (
        f"**{fault.kind.upper() if _is_urgent(fault.kind) else fault.kind}: {_escaped(_some(fault.indexes))}.** ",
        "",
    )
    if offer := re.search(r"`indexsmith release ([^`]*?) ?--date (\d{4}-\d\d-\d\d)[^`]*`\.?$", fault.message):
        form = {"indexes": offer[1].split(), "date": offer[2], "reason": None, "by": None}
        config = yaml.safe_dump(form, sort_keys=False).replace("null", "")
        link = f" **[Release in the UI](/locations/{LOCATION}/jobs/release/playground/setup?config={quote(config)})**"
    message = fault.message
    while len(text := head + _escaped(message) + link) > _INLINE_CHARACTERS and len(message) > 100:
        message = _clipped(message, len(message) - 20)
    return text


def _escaped(text: str) -> str:
    """Text as Markdown shows it unchanged, but for the commands in backticks, which become code."""
    parts = " ".join(text.split()).split("`")
    is_code = [place % 2 == 1 and place < len(parts) - 1 for place in range(len(parts))]
    return "".join(
        f"`{part}`" if code and part else re.sub(r"[\\*_\[\]<>&~|#!:@]|(?<=www)\.", r"\\\g<0>", part)
        for part, code in zip(parts, is_code, strict=True)
    )


def _clipped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def _some(indexes: Sequence[str]) -> str:
    return ", ".join(indexes) if len(indexes) <= 4 else f"{', '.join(indexes[:3])} and {len(indexes) - 3} more"


def _markdown(text: str) -> dg.MetadataValue[Any]:
    return dg.MetadataValue.md(text)
