"""Each day's gains and cash flows, bond by bond: what `Valuations` and the clients' returns.csv are made of."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Valuations
from indexsmith.calculation.bonds.dates import NEVER, day_numbers
from indexsmith.calculation.bonds.events import between
from indexsmith.calculation.bonds.holdings import arrays
from indexsmith.calculation.bonds.interest import PAR
from indexsmith.calculation.bonds.marks import Marking
from indexsmith.market.ids import places
from indexsmith.market.panels import Floats, row_sums

_PER_100 = ("previous_price", "previous_accrued", "price", "accrued", "carried")


@dataclass(frozen=True)
class Flows:
    """A row a day after the first, and a column for each id under which a bond was held."""

    days: pd.DatetimeIndex
    ids: pd.Index
    bonds: dict[str, Floats]
    # By day, at the previous close: what the total return is measured on, and what the price return is.
    value_usd: Floats
    clean_value_usd: Floats
    cost_usd: Floats  # by day

    @classmethod
    def of(cls, marking: Marking) -> Self:
        marks, (face, opening_accrued) = marking.marks, arrays(marking.lots, "face", "opening_accrued")
        hundreds, held = face / PAR, face * marks.held()
        total, clean, gone = hundreds * marks.total(), hundreds * marks.clean(), marks.kept * marks.is_cash
        carried = marking.bids[1] & ~marks.is_cash
        carried[marking.removals[:2]] = marking.bids[1][marking.removals[:2]]
        principal = gone * marks.price + marks.called_price
        interest = marks.kept * marks.coupons + gone * marks.accrued + marks.called_interest
        lots = {
            "shares": held[:-1],
            "previous_price": marks.price[:-1],
            "previous_accrued": marks.accrued[:-1],
            "price": marks.price[1:],
            "accrued": marks.accrued[1:],
            "carried": carried[1:].astype(float),
            "closing_shares": held[1:],
            "principal_usd": hundreds * np.diff(principal, axis=0),
            "interest_usd": hundreds * np.diff(interest, axis=0),
            "gain_usd": np.diff(total, axis=0),
            "price_gain_usd": np.diff(clean, axis=0),
            "closing_value_usd": (held * (marks.price + marks.accrued) / PAR)[1:],
        }
        charged_usd = marking.cost * marking.opening / PAR
        return cls(
            marking.dates[1:],
            *_by_id(marking, lots),
            (row_sums(total) - charged_usd)[:-1],
            row_sums(clean + hundreds * opening_accrued)[:-1],
            np.diff(charged_usd),
        )

    def valuations(self) -> Valuations:
        bonds, index_usd = self.bonds, self.value_usd[:, np.newaxis]
        shares, closing_usd = bonds["shares"], bonds["closing_value_usd"]
        dollars = np.broadcast_to(1.0, shares.shape)
        return Valuations(
            days=self.days,
            ids=self.ids,
            currencies=pd.Series("USD", index=self.ids, dtype="str"),
            shares=shares,
            last_price=bonds["previous_price"],
            previous_price=bonds["previous_price"],
            price=bonds["price"],
            carried=(bonds["carried"] > 0) & (shares > 0),
            income=_over(bonds["interest_usd"] * PAR, shares),
            previous_usd_per_unit=dollars,
            usd_per_unit=dollars,
            weight=_over(shares * (bonds["previous_price"] + bonds["previous_accrued"]) / PAR, index_usd),
            contribution=_over(bonds["gain_usd"], index_usd),
            income_contribution=_over(bonds["gain_usd"] - bonds["price_gain_usd"], index_usd),
            cost=_over(self.cost_usd, self.value_usd),
            closing_weight=_over(closing_usd, row_sums(closing_usd)[:, np.newaxis]),
        )

    def last_returns(self) -> pd.DataFrame:
        """The last day's returns.csv. It starts with the columns of equities, so that one program reads both."""
        held = self.bonds["shares"][-1] > 0
        day = {name: matrix[-1, held] for name, matrix in self.bonds.items()}
        columns = {
            "shares": day["shares"],
            "previous_price": day["previous_price"],
            "previous_usd_per_unit": 1.0,
            "price": day["price"],
            "usd_per_unit": 1.0,
            **dict.fromkeys(("dividend", "special_dividend", "tax"), 0.0),
            "carried": day["carried"] > 0,
            "contribution": _over(day["gain_usd"], self.value_usd[-1:]),
            **{name: day[name] for name in ("previous_accrued", "accrued", "closing_shares")},
            **{name: day[name] for name in ("principal_usd", "interest_usd")},
            "index_value_usd": self.value_usd[-1],
            "index_clean_value_usd": self.clean_value_usd[-1],
            "index_cost_usd": self.cost_usd[-1],
        }
        return pd.DataFrame(columns, index=self.ids[held])


def price_gain_usd(returns: pd.DataFrame) -> float:
    """What the day of a returns.csv added to the clean value of the index."""
    shares, before, left, price, principal = arrays(
        returns, "shares", "previous_price", "closing_shares", "price", "principal_usd"
    )
    return float(((left * price - shares * before) / PAR + principal).sum())


def _by_id(marking: Marking, lots: dict[str, Floats]) -> tuple[pd.Index, dict[str, Floats]]:
    """After a change of id a lot is in the new id's column. Where lots meet, prices are averaged by face amount."""
    days, opened_as = day_numbers(marking.dates[1:]), marking.lots.index
    changes = between(marking.events.id_changes, -NEVER, days.max(initial=-NEVER))
    if not len(changes):
        return opened_as, lots
    new_ids = pd.Index(changes["new_id"], dtype="str", name=opened_as.name)
    ids = opened_as.append(new_ids).unique().sort_values()
    own = places(opened_as, ids)
    column = np.tile(own, (len(days), 1))
    for (lot, day, _), new in zip(changes, places(new_ids, ids), strict=True):
        column[days >= day, lot] = new
    rows, moved = np.nonzero((column != own) & (lots["shares"] > 0))
    to = rows, column[rows, moved]

    def gathered(matrix: Floats) -> Floats:
        whole = np.zeros((len(days), len(ids)))
        whole[:, own] = matrix
        whole[rows, own[moved]] = 0.0
        np.add.at(whole, to, matrix[rows, moved])
        return whole

    bonds = {name: gathered(matrix) for name, matrix in lots.items()}
    shared = tuple(each[bonds["shares"][to] != lots["shares"][rows, moved]] for each in to)
    for name in _PER_100:
        bonds[name][to] = lots[name][rows, moved]
        if len(shared[0]):
            bonds[name][shared] = gathered(lots[name] * lots["shares"])[shared] / bonds["shares"][shared]
    return ids, bonds


def _over(part: Floats, whole: Floats) -> Floats:
    """A part of nothing is zero."""
    ratio: Floats = np.divide(part, whole, out=np.zeros(part.shape), where=whole != 0)
    return ratio
