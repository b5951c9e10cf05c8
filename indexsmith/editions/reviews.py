"""Corrected rules of review dates, and of parents and children."""

from indexsmith.editions.rules import CorrectedRule

CORRECTED: tuple[CorrectedRule, ...] = ()
