"""Statistics of each row of a matrix, over the values that are not NaN. A row with too few has NaN.

They give what pandas gives, to the last digit, in a small part of the time.
"""

import numpy as np

from indexsmith.market.panels import Floats


def sums(rows: Floats) -> Floats:
    gaps = np.isnan(rows)
    # NumPy adds in another order along a row that is not contiguous.
    return np.where(gaps.all(axis=1), np.nan, np.ascontiguousarray(np.where(gaps, 0.0, rows)).sum(axis=1))


def means(rows: Floats) -> Floats:
    found: Floats = sums(rows) / np.maximum(_counts(rows), 1)
    return found


def deviations(rows: Floats) -> Floats:
    """Standard deviations of a sample."""
    freedom = _counts(rows) - 1
    found: Floats = np.sqrt(sums((means(rows)[:, np.newaxis] - rows) ** 2) / np.where(freedom > 0, freedom, np.nan))
    return found


def medians(rows: Floats) -> Floats:
    ordered, counts, each = np.sort(rows, axis=1), _counts(rows), np.arange(len(rows))  # NaN sorts last
    found: Floats = (ordered[each, (counts - 1) // 2] + ordered[each, counts // 2]) / 2
    return found


def _counts(rows: Floats) -> np.ndarray:
    return np.asarray(rows.shape[1] - np.isnan(rows).sum(axis=1))
