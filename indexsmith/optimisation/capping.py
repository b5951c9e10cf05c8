"""Caps on securities and groups: weight over a cap goes to the others in proportion, until none is over.

Where caps overlap, as those on sectors and countries do, the order of applying them could matter. So the answer is
defined as the weights within all the caps that are nearest to the uncapped ones in relative entropy. Each is then its
uncapped weight times one factor for the index, and one for each of its groups that is at a cap.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.errors import IndexsmithError
from indexsmith.market.panels import Floats, Positions

ROUNDING = 1e-13
MOST_ROUNDS = 20_000


class CapsTooLow(IndexsmithError):
    """No weights that hold every member meet all the caps."""


@dataclass(frozen=True, eq=False)
class Cap:
    setting: str  # the one to raise if the cap cannot be met
    labels: pd.Series  # each member's group, in the order of the weights
    most: float


def capped(sizes: Floats, caps: Sequence[Cap]) -> Floats:
    """Weights in proportion to `sizes`, which are positive, as far as the caps allow."""
    weights: Floats = sizes / sizes.sum()
    groups = [pd.factorize(cap.labels, sort=True)[0] for cap in caps]
    _require_room(caps, groups)
    factors = [np.ones(len(weights)) for _ in caps]
    for _ in range(MOST_ROUNDS):
        before = weights
        for number, (cap, group) in enumerate(zip(caps, groups, strict=True)):
            # Undoing the cap's last factors first lets a group rise again if another cap has since made room in it.
            uncapped = weights / factors[number]
            factors[number] = _factors(np.bincount(group, uncapped).astype(float), cap.most)[group]
            weights = uncapped * factors[number]
        within = all(np.bincount(g, weights).max() <= cap.most + ROUNDING for cap, g in zip(caps, groups, strict=True))
        if within and np.abs(weights - before).max() <= ROUNDING:
            return weights
    raise CapsTooLow(f"together they leave next to no weight for some members. Raise {_settings(caps)}.")


def _factors(totals: Floats, most: float) -> Floats:
    """For each group, the multiple of its weight that it gets under one cap."""
    falling = np.sort(totals)[::-1]
    # With the k largest groups at the cap, the others share what is left. The least k that keeps them under is right.
    shared = (1 - most * np.arange(len(falling))) / np.cumsum(falling[::-1])[::-1]
    fits = shared * falling <= most + ROUNDING
    fits[-1] = True
    factors: Floats = np.minimum(shared[fits.argmax()], most / totals)
    return factors


def _require_room(caps: Sequence[Cap], groups: Sequence[Positions]) -> None:
    for cap, group in zip(caps, groups, strict=True):
        count = int(group.max()) + 1
        if count * cap.most < 1 - ROUNDING:
            raise CapsTooLow(
                f"{cap.setting} is {cap.most:g}, and {count} × {cap.most:g} is only {count * cap.most:.2%} of the "
                f"index. Raise it to at least {np.ceil(1e4 / count) / 1e4:g}, or admit more names."
            )
    if len(caps) > 1 and (room := _room(caps, groups)) < 1 - 1e-9:
        raise CapsTooLow(
            f"together they leave room for only {room:.2%} of the index. Raise {_settings(caps)}, or admit more names."
        )


def _room(caps: Sequence[Cap], groups: Sequence[Positions]) -> float:
    """The most weight that the members can hold in all."""
    from scipy import sparse
    from scipy.optimize import linprog

    ones, members = np.ones(len(groups[0])), np.arange(len(groups[0]))
    rows = [sparse.csr_array((ones, (group, members))) for group in groups]
    most = np.repeat([cap.most for cap in caps], [each.shape[0] for each in rows])
    matrix: Any = sparse.vstack(rows)  # the type stubs allow only a dense one
    return -float(linprog(-ones, A_ub=matrix, b_ub=most).fun or 0.0)


def _settings(caps: Sequence[Cap]) -> str:
    return " or ".join(cap.setting for cap in caps)
