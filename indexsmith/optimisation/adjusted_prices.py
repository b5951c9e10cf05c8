"""Closes with the jumps that corporate actions cause taken out, so that their changes are total returns."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsmith.market.ids import places
from indexsmith.market.panels import Floats, Positions, carry_forward


class _Placed(NamedTuple):
    """Actions that fall after the first day of a days × ids matrix, with their rows and columns in it."""

    cells: tuple[Positions, Positions]
    kind: np.ndarray
    ratio: Floats
    amount: Floats


def adjusted_closes(closes: pd.DataFrame, actions: pd.DataFrame) -> pd.DataFrame:
    """`closes` has a row a day and a column a security; `actions` are rows of `corporate_actions`."""
    placed = cells, kind, ratio, amount = _placed(actions, closes)
    multiples = _multiples(placed, closes.shape)
    prices = closes.to_numpy(float) * multiples
    before = carry_forward(prices.copy())[cells[0] - 1, cells[1]]
    after = carry_forward(prices[::-1].copy())[::-1][cells]
    amount = amount * multiples[cells]
    ex_price = np.select(
        [np.isin(kind, ["dividend", "special_dividend"]), (kind == "rights") & (amount < before), kind == "spinoff"],
        [before - amount, (before + ratio * amount) / (1 + ratio), after],  # a spin-off's day counts as flat
        before,
    )
    factors = _compounded(cells, before / np.where(ex_price > 0, ex_price, np.nan), closes.shape)
    return pd.DataFrame(prices * factors, closes.index, closes.columns, copy=False)


def split_multiples(days_by_ids: pd.DataFrame, actions: pd.DataFrame) -> Floats:
    """For each day and security, the number of shares that one share of the first day has become."""
    return _multiples(_placed(actions, days_by_ids), days_by_ids.shape)


def _multiples(placed: _Placed, shape: tuple[int, int]) -> Floats:
    return _compounded(placed.cells, np.where(placed.kind == "split", placed.ratio, 1.0), shape)


def _placed(actions: pd.DataFrame, days_by_ids: pd.DataFrame) -> _Placed:
    rows = days_by_ids.index.to_numpy().searchsorted(actions["date"].to_numpy())
    columns = places(actions["id"], days_by_ids.columns)
    kept = (rows >= 1) & (rows < len(days_by_ids)) & (columns >= 0)
    ratio, amount = (actions[name].to_numpy(float)[kept] for name in ("ratio", "amount"))
    return _Placed((rows[kept], columns[kept]), actions["type"].array[kept].to_numpy(), ratio, amount)


def _compounded(cells: tuple[Positions, Positions], factors: Floats, shape: tuple[int, int]) -> Floats:
    steps = np.ones(shape)
    np.multiply.at(steps, cells, np.nan_to_num(factors, nan=1.0))
    return steps.cumprod(axis=0)
