"""Corrected rules of equity levels and cap-weighted reviews."""

from indexsmith.editions.rules import CorrectedRule

CORRECTED: tuple[CorrectedRule, ...] = ()
