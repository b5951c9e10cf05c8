"""`LastReview`: what a factsheet says of the review in force."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.report import figures
from indexsmith.report.characteristics import SCORES
from indexsmith.store.sealed import Sealed

TOP_CHANGES = 5


@dataclass(frozen=True)
class LastReview:
    review: Review
    struck: Sealed
    names: "pd.Series[str]"  # by id, of the securities that have one

    @property
    def summary(self) -> dict[str, Any]:
        return dict(self.struck.record["summary"])

    @cached_property
    def scores(self) -> pd.DataFrame:
        """By id, the scores by which it weighed each of the parent's members."""
        return self.struck.frame("universe", [name for name in SCORES if name in self.summary])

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
