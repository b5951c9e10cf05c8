"""`Trial`: a what-if's figures, as frames and as the page that an index committee reads."""

import os
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from indexsmith.production.snapshot import Snapshot
from indexsmith.report import charts, page, performance
from indexsmith.research.what_if import Histories, History

LARGEST_CHANGES = 10
_LEAST_CHANGE = 5e-7  # of weight; less is a solver's rounding


class Trial:
    """An index beside one variant of it, or a grid of them. A variant is named by its settings: `size=500`."""

    def __init__(self, snapshot: Snapshot, index: str, histories: Histories) -> None:
        self.index = index
        self.notes = histories.notes
        self._home, self._histories = snapshot.home, histories
        self._title = snapshot.rulebook.indexes[index].title or index
        self._all = [histories.own, *histories.variants]
        self._start = max(each.levels.index[0] for each in self._all)
        self._parent = None
        if (parent := histories.parent) is not None:
            self._parent = performance.on_days(parent, snapshot.calendar(str(parent.name)), self._totals.index)

    def __repr__(self) -> str:
        return self.summary.to_string()

    @property
    def levels(self) -> pd.DataFrame:
        """The variant's price, total and net levels by day. A grid has these columns under each variant's name."""
        levels = {each.label: each.levels for each in self._histories.variants}
        if self._histories.is_grid:
            return pd.concat(levels, axis="columns", names=["variant", None], sort=True)
        return self._histories.variants[0].levels

    @property
    def reviews(self) -> pd.DataFrame:
        """The variants' reviews, with the columns of the table `reviews` in `sql`, and `variant`."""
        reviews = [each.reviews.assign(variant=each.label) for each in self._histories.variants]
        return pd.concat(reviews, ignore_index=True)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Return, risk, turnover, names and relaxed limits: a row for the index, then one for each variant."""
        return pd.DataFrame([self._figures(each) for each in self._all]).set_index("variant")

    @cached_property
    def holding_changes(self) -> pd.DataFrame:
        """Each weight that differs from the index's after the last close, variant by variant, the largest first."""
        return pd.concat([self._changes(each) for each in self._histories.variants], ignore_index=True)

    @property
    def adoption(self) -> Mapping[str, str]:
        """By variant, the text for indexsmith.toml that would adopt it."""
        return {each.label: each.adoption for each in self._histories.variants if each.adoption}

    def write_page(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write one self-contained HTML page, by default what-if.html in the home, and return its path."""
        destination = page.destination(self._home, Path(path or self._home.root / "what-if.html"))
        page.write(destination, self._html())
        return destination

    @cached_property
    def _totals(self) -> pd.DataFrame:
        """Total return levels, from 100 on the first day that all have."""
        totals = pd.concat({each.label: each.levels["total"] for each in self._all}, axis="columns", sort=True)
        totals = totals.ffill().loc[self._start :]
        return totals.div(totals.iloc[0]).mul(100)

    def _reviews(self, history: History) -> pd.DataFrame:
        """Those since the first day that all have, with `relaxed`, which only an optimised index has of itself."""
        reviews: pd.DataFrame = history.reviews[history.reviews["effective"] >= self._start]
        return reviews.assign(relaxed=reviews["relaxed"].fillna("") if "relaxed" in reviews else "")

    def _figures(self, history: History) -> dict[str, object]:
        total, reviews = self._totals[history.label], self._reviews(history)
        turnover = reviews.loc[reviews["effective"] <= total.index[-1], "turnover"]
        relaxed = Counter(limit for limits in reviews["relaxed"] if limits for limit in limits.split(", "))
        return {
            "variant": history.label,
            "return": total.iloc[-1] / total.iloc[0] - 1,
            "volatility": performance.volatility(total),
            "max_drawdown": performance.deepest_fall(total),
            "tracking_error": np.nan if self._parent is None else performance.tracking_error(total, self._parent),
            "tracking_error_to_index": performance.tracking_error(total, self._totals[self.index]),
            "turnover": turnover.sum(),
            "names": len(history.holdings),
            "limits_relaxed": ", ".join(f"{limit} ({count})" for limit, count in relaxed.items()),
        }

    def _changes(self, history: History) -> pd.DataFrame:
        own, theirs = self._histories.own.holdings, history.holdings
        rows = theirs[["name", "sector"]].combine_first(own[["name", "sector"]]).rename_axis("id")
        rows["weight"], rows["variant_weight"] = (
            each["weight"].reindex(rows.index).fillna(0.0) for each in (own, theirs)
        )
        rows["change"] = rows["variant_weight"] - rows["weight"]
        rows = rows[rows["change"].abs() >= _LEAST_CHANGE].sort_values(
            "change", key=abs, ascending=False, kind="stable"
        )
        return rows.reset_index().assign(variant=history.label)[["variant", "id", *rows.columns]]

    def _html(self) -> str:
        totals = self._totals
        relative = 100 * totals.div(totals[self.index], axis="index")
        if self._parent is not None and self._parent.notna().all():
            totals = totals.join((100 * self._parent / self._parent.iloc[0]).rename(f"{self._parent.name} (parent)"))
        reviews = [self._reviews(each).assign(variant=each.label) for each in self._all]
        return page.TEMPLATES.get_template("what_if.html").render(
            trial=self,
            title=self._title,
            parent=None if self._parent is None else self._parent.name,
            first_day=totals.index[0],
            last_day=totals.index[-1],
            returns=charts.line_chart(totals) if len(totals) > 1 else None,
            relative=charts.line_chart(relative) if len(totals) > 1 else None,
            reviews={each["variant"].iloc[0]: each for each in reviews if len(each)},
            most_turnover=pd.concat([each["turnover"] for each in reviews]).max(),
            largest_changes=LARGEST_CHANGES,
            simulated=self._home.simulated.exists(),
            days_a_year=performance.DAYS_A_YEAR,
        )
