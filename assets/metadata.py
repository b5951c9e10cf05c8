"""What the UI shows of each result."""

from typing import Any

import dagster as dg
import numpy as np
import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.market.frames import Arrays, arrays_of
from indexsmith.production.agenda import Stage
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.store.sealed import Sealed

Metadata = dict[str, Any]
_SHOWN_ROWS = 10

_CONSTITUENTS = {
    "id": "The security",
    "weight": "Its share of the index, as a fraction",
    "shares": "Index shares, or face amount",
    "name": "Its name",
    "price": "The close in its own currency, or the clean bid",
    "sector": "Its sector",
    "country": "Its domicile, or country of risk",
}
_SCREENED = {"id": "The candidate", "reason": "Every rule that it fails; empty if it is eligible"}
_RANKED = _SCREENED | {"rank": "Its place among the eligible"}
_COLUMNS = {
    Stage.ELIGIBLE: _SCREENED,
    Stage.RANKED: _RANKED,
    Stage.WEIGHTS: {name: _CONSTITUENTS[name] for name in ("id", "weight", "shares", "price")},
    Stage.PROFORMA: _CONSTITUENTS,
    Stage.FINAL: _CONSTITUENTS,
    Stage.LEVELS: {
        "date": "The calculation day",
        "price": "Price return",
        "total": "Total return",
        "net": "Total return after withholding tax; empty for bonds",
    },
}
_TYPES = dict.fromkeys(("weight", "shares", "price", "total", "net", "rank"), "number") | {"date": "date"}


def column_schema(stage: Stage) -> dg.TableSchema:
    return dg.TableSchema(
        [dg.TableColumn(name, _TYPES.get(name, "text"), text) for name, text in _COLUMNS[stage].items()]
    )


def of_review(snapshot: Snapshot, index: str, stage: Stage, review: Review, result: Sealed) -> Metadata:
    record = result.record
    found: Metadata = {
        "review": review.kind,
        **review.dates(),
        "version": record["version"],
        "snapshot": record["snapshot"],
    }
    if "candidates" in record:
        return found | {"dagster/row_count": record["candidates"], "eligible": record["eligible"]}
    members = result.frame("final" if stage is Stage.FINAL else "proforma", ["name", "weight"])
    if stage is Stage.WEIGHTS:
        found |= {name: value for name, value in record["summary"].items() if value is not None and name != "count"}
    found["dagster/row_count"] = len(members)
    found["top holdings"] = _largest(members, "weight")
    if stage is not Stage.WEIGHTS:
        return found | {"folder": dg.MetadataValue.path(layout.review_folder(snapshot.home, index, review.effective))}

    changes = result.frame("changes")
    found["largest adds"] = _largest(changes, "new_weight", changes["change"] == "add")
    found["largest deletes"] = _largest(changes, "old_weight", changes["change"] == "delete")
    if result.has("constraints"):
        limits = result.frame("constraints")
        slack = pd.concat([limits["upper"] - limits["value"], limits["value"] - limits["lower"]], axis=1).min(axis=1)
        found["limits relaxed"] = int((limits["relaxed_by"] > 0).sum())
        found["limits, the tightest of each"] = table(
            limits.loc[slack.groupby(limits["constraint"], sort=False).idxmin()]
        )
    return found


def of_levels(snapshot: Snapshot, index: str) -> Metadata:
    """Read from the published file, which is what clients have."""
    path = layout.index_folder(snapshot.home, index) / layout.LEVELS
    header, *rows = path.read_text().splitlines()
    last = dict(zip(header.split(","), rows[-1].split(","), strict=True))
    return {
        "dagster/row_count": len(rows),
        "last day": last.pop("date"),
        **{name: float(level) for name, level in last.items() if level},
        "version": snapshot.released(index).version,
        "file": dg.MetadataValue.path(path),
    }


def table(rows: pd.DataFrame) -> dg.MetadataValue[Any]:
    """A table value, not Markdown, so that names and ids stay text."""
    return _table(arrays_of(rows))


def _largest(rows: pd.DataFrame, column: str, among: "pd.Series[bool] | None" = None) -> dg.MetadataValue[Any]:
    chosen = np.arange(len(rows)) if among is None else np.flatnonzero(among)
    chosen = chosen[np.argsort(-rows[column].to_numpy()[chosen], kind="stable")[:_SHOWN_ROWS]]
    return _table({name: values.take(chosen) for name, values in ({"id": rows.index.array} | arrays_of(rows)).items()})


def _table(columns: Arrays) -> dg.MetadataValue[Any]:
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    if not (records := [dg.TableRecord(dict(zip(columns, map(_plain, row), strict=True))) for row in rows]):
        return dg.MetadataValue.text("none")
    return dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(name) for name in columns]))


def _plain(value: Any) -> Any:
    return None if pd.isna(value) else round(value, 6) if isinstance(value, float) else value
