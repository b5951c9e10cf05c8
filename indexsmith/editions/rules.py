"""How a corrected rule is declared."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from indexsmith.market.view import Market
from indexsmith.methodologies.base import Methodology, Strike


@dataclass(frozen=True)
class Made:
    """A stored result that today's rules do not reproduce."""

    market: Market  # as the result saw it
    definition: Methodology
    kind: Literal["strike", "final", "levels"]
    # The days through which holdings were rolled for it. A strike's run from the cutoff before its own.
    first: pd.Timestamp
    last: pd.Timestamp
    ids: pd.Index  # a strike's candidates, or what was held on any of those days
    strike: Strike | None = None  # what was stored, if it is a strike

    def events(self, *types: str) -> pd.DataFrame:
        """Those days' corporate actions or bond events that concern it: of these types, or of all."""
        rows = self.market.between(self.definition.events, self.first, self.last)
        rows = rows[rows["id"].isin(self.ids)]
        return rows[rows["type"].isin(types)] if types else rows


@dataclass(frozen=True)
class CorrectedRule:
    name: str  # the rule as it now stands, in a few words
    edition: int  # the first that has it right
    used: Callable[[Made], bool]  # whether the old rule could have touched this result
