"""Corrected rules of the optimiser and the dividend indexes."""

from indexsmith.editions.rules import CorrectedRule

CORRECTED: tuple[CorrectedRule, ...] = ()
