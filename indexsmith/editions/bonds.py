"""Corrected rules of bond levels and bond reviews."""

from indexsmith.editions.rules import CorrectedRule

CORRECTED: tuple[CorrectedRule, ...] = ()
