"""`LastReview`: what a factsheet says of the review in force."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.production.reviewing import definition_of
from indexsmith.report import figures
from indexsmith.store.sealed import Sealed

TOP_CHANGES = 5


@dataclass(frozen=True)
class LastReview:
    review: Review
    struck: Sealed
    parent_summary: Mapping[str, Any]  # empty unless there is one parent, struck at the same cutoff
    names: "pd.Series[str]"  # by id, of the securities that have one

    @property
    def summary(self) -> dict[str, Any]:
        return dict(self.struck.record["summary"])

    @property
    def characteristics(self) -> list[figures.Characteristic]:
        summary = self.summary
        if definition_of(self.struck).optimised:
            summary.pop("market_value_usd", None)  # only the parent's, borrowed to turn weights into shares
        return figures.characteristics(summary, self.parent_summary)

    @property
    def limits(self) -> list[figures.LimitUsed]:
        return (
            figures.limits_used(self.struck.frame("constraints"), self.names) if self.struck.has("constraints") else []
        )

    def largest(self, change: str) -> list[tuple[str, float]]:
        """Of the adds or of the deletes, the names and weights of those with most weight."""
        rows = self.struck.frame("changes")
        weights = (rows["old_weight"] + rows["new_weight"])[rows["change"] == change]  # one of the two is zero
        top = weights.nlargest(TOP_CHANGES)
        return [(self.names.get(security, security), top[security]) for security in top.index]
