"""`min_weight`: each security is left out, or held at no less than some weight.

Finding the best such portfolio is an integer programme, which at this size has no exact answer in useful time. So the
small weights are settled a few at a time, the smallest first, and the hierarchy is solved again after each step. That
lets the others grow where a limit needs them.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
import pandas as pd

from indexsmith.market.ids import is_among
from indexsmith.market.panels import Positions
from indexsmith.optimisation.limits import TOLERANCE, Limit, SecurityLimit, SmallestLimit, aligned
from indexsmith.optimisation.region import SCALE, Region


def without_small_weights(
    weights: pd.Series,
    smallest: SmallestLimit,
    limits: Sequence[Limit],
    region: Region,
    best_in: Callable[[Region], pd.Series],
) -> pd.Series:
    """`weights` are `best_in(region)`, which meets `limits` as far as it can. The result also meets `smallest`."""
    least, subject = smallest.lower[0], is_among(region.ids, smallest.securities)
    allowed = reduce(Region.meeting, (limit for limit in limits if isinstance(limit, SecurityLimit)), region)
    while True:
        held = aligned(weights, region.ids)
        small = np.flatnonzero(subject & (held > 0) & (held < least - TOLERANCE / 1000))
        if not len(small):
            return weights
        batch = small[np.argsort(held[small], kind="stable")][: (len(small) + 1) // 2]
        tried: list[tuple[Region, pd.Series]] = []
        for raised in _ways(batch, held[batch] >= least / 2, SCALE * least, allowed):
            part = region.bounded(np.setdiff1d(batch, raised), 0.0, 0.0).bounded(raised, SCALE * least, np.inf)
            if not part.is_plainly_empty():
                tried.append((part, best_in(part)))
                if not _is_worse(tried[-1][1], weights, limits):
                    break
        region, weights = reduce(lambda one, other: other if _is_worse(one[1], other[1], limits) else one, tried)


def _ways(batch: Positions, nearer_least: np.ndarray, least: float, allowed: Region) -> Iterator[Positions]:
    """Which of a batch to raise, the rest being dropped: as rounding would, or else all that can be, or else none."""
    can, must = allowed.upper[batch] >= least, allowed.lower[batch] > 0
    ways = (can & (must | nearer_least), can, np.zeros_like(can))
    yield from {way.tobytes(): batch[way] for way in ways}.values()


def _is_worse(weights: pd.Series, others: pd.Series, limits: Sequence[Limit]) -> bool:
    """Whether these weights do worse than the others by the most protected limit on which they differ."""
    gaps = (limit.violation(weights) - limit.violation(others) for limit in limits)
    return next((gap > 0 for gap in gaps if abs(gap) > TOLERANCE), False)
