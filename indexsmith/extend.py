"""All that a methodology of your own needs. These names are public; docs/add-an-index.md shows them in use."""

from indexsmith.calculation.bonds.holdings import bond_holdings
from indexsmith.calendars.reviews import Review
from indexsmith.inputs.tables import Column
from indexsmith.market.equities import indicated_dividends
from indexsmith.methodologies.base import Context, Methodology, Strike, ranked_by, setting
from indexsmith.methodologies.corporate_bonds import BondIndex
from indexsmith.methodologies.equity import EquityIndex, holdings_of
from indexsmith.methodologies.rule_based import BondRules, EquityRules
from indexsmith.methodologies.rules import Rule, above, at_least, at_most, below, known, none_of, one_of

__all__ = [
    "BondIndex",
    "BondRules",
    "Column",
    "Context",
    "EquityIndex",
    "EquityRules",
    "Methodology",
    "Review",
    "Rule",
    "Strike",
    "above",
    "at_least",
    "at_most",
    "below",
    "bond_holdings",
    "holdings_of",
    "indicated_dividends",
    "known",
    "none_of",
    "one_of",
    "ranked_by",
    "setting",
]
