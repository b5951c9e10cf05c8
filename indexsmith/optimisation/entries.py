"""A sparse matrix as a list of its entries. SciPy checks every matrix that it builds, which costs more than a solve."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from indexsmith.market.panels import Floats, Mask, Positions


class Entries(NamedTuple):
    rows: Positions
    columns: Positions
    values: Floats  # none is zero

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Self:
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return cls(rows, matrix.indices.astype(np.intp), matrix.data).where(matrix.data != 0)

    @classmethod
    def row(cls, values: Floats) -> Self:
        columns = np.flatnonzero(values)
        return cls(np.zeros_like(columns), columns, values[columns])

    @classmethod
    def one_a_row(cls, columns: Positions, value: float = 1.0) -> Self:
        return cls(np.arange(len(columns)), columns, np.full(len(columns), value))

    @classmethod
    def joined(cls, parts: Iterable["Entries"]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def moved(self, down: int = 0, right: int = 0) -> Self:
        return self._replace(rows=self.rows + down, columns=self.columns + right)

    def transposed(self) -> Self:
        return self._replace(rows=self.columns, columns=self.rows)

    def where(self, kept: Mask) -> Self:
        return self._replace(rows=self.rows[kept], columns=self.columns[kept], values=self.values[kept])

    def row_sums(self, terms: Floats, count: int) -> Floats:
        """For each of `count` rows, the sum of a term for each of its entries."""
        return np.bincount(self.rows, terms, count).astype(float)

    def times(self, z: Floats, count: int) -> Floats:
        return self.row_sums(self.values * z[self.columns], count)

    def matrix(self, rows: Mask, columns: Mask) -> sparse.csc_array:
        """The matrix of some rows and columns."""
        part = self.where(rows[self.rows] & columns[self.columns])
        cells = (np.cumsum(rows) - 1)[part.rows], (np.cumsum(columns) - 1)[part.columns]
        return sparse.csc_array((part.values, cells), shape=(int(rows.sum()), int(columns.sum())))
