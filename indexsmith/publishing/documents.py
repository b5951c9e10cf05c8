"""The bytes of the published files. They depend on stored results alone: no clock, no path, no order of rows."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.market.frames import columns_of
from indexsmith.publishing.csv import LEVEL_PLACES, WEIGHT_PLACES, Column, columns_to_csv, to_csv
from indexsmith.publishing.layout import MANIFEST

Files = dict[str, bytes]
Frames = Mapping[str, pd.DataFrame]
STRUCK_TABLES = ("proforma", "universe", "changes", "constraints")
FINAL_TABLES = ("final", "final_constraints")


def proforma_files(index: str, review: Review, record: Mapping[str, Any], frames: Frames) -> Files:
    """What goes out when a review is struck."""
    universe = frames["universe"][universe_columns(record)]
    tables = {name: frames[name] for name in STRUCK_TABLES if name in frames} | {"universe": universe}
    stamp = _stamp(record, index, f"{review.cutoff:%Y-%m-%d}")
    files = {f"{name}.csv": table(name, frame, stamp if name == "proforma" else ()) for name, frame in tables.items()}
    manifest = {
        "index": index,
        "kind": review.kind,
        **review.dates(),
        "version": record["version"],
        "settings": record["settings"],
        "summary": record["summary"],
        **_inputs(record),
    }
    return with_manifest(files, manifest)


def final_files(manifest: bytes, record: Mapping[str, Any], frames: Frames) -> Files:
    """What is added after the effective close: the final files, and their entries in the manifest."""
    entries = json.loads(manifest) | {"final": {"version": record["version"], **_inputs(record)}}
    tables = {name: frames[name] for name in FINAL_TABLES if name in frames}
    stamp = _stamp(record, entries["index"], entries["effective"])
    files = {f"{name}.csv": table(name, frame, stamp if name == "final" else ()) for name, frame in tables.items()}
    return with_manifest(files, entries)


def daily_files(frames: Frames, manifest: Mapping[str, Any]) -> Files:
    return with_manifest({name: daily_file(name, frame) for name, frame in frames.items()}, manifest)


def daily_file(name: str, frame: pd.DataFrame) -> bytes:
    return levels_file(frame) if name == "index.csv" else to_csv(frame)


def stamped(holdings: pd.DataFrame, index: str, day: pd.Timestamp) -> pd.DataFrame:
    """Holdings with the day of their prices and their index on every row, so that a file still says what it is."""
    return holdings.assign(date=f"{day:%Y-%m-%d}", index=index)


def levels_file(levels: pd.DataFrame) -> bytes:
    return to_csv(levels, dict.fromkeys(("price", "total", "net"), LEVEL_PLACES))


def universe_columns(record: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys(["selected", "reason", "rank", *record["universe_columns"]]))


def with_manifest(files: Files, manifest: Mapping[str, Any]) -> Files:
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    whole = {**manifest, "files": {**manifest.get("files", {}), **checksums}}
    return files | {MANIFEST: json.dumps(whole, indent=2, ensure_ascii=False).encode() + b"\n"}


def _inputs(record: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **({"edition": record["edition"]} if "edition" in record else {}),  # the first edition recorded none
        "snapshot": record["snapshot"],
        "loads": [{"first": first, "last": last} for first, last in record["loads"]],
    }


def table(name: str, frame: pd.DataFrame, stamp: Sequence[Column] = ()) -> bytes:
    """One of a review's files."""
    if name.endswith("constraints"):
        return to_csv(frame, dict.fromkeys(("lower", "upper", "value", "relaxed_by"), WEIGHT_PLACES))
    return columns_to_csv([("id", frame.index.array), *columns_of(frame), *stamp])


def _stamp(record: Mapping[str, Any], index: str, day: str) -> Sequence[Column]:
    """The columns that `stamped` adds, which the first edition's files do not have."""
    return [("date", day), ("index", index)] if "edition" in record else []
