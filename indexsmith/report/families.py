"""How the report introduces each family of indexes."""

from typing import NamedTuple


class Family(NamedTuple):
    heading: str
    aim: str


_BROAD, _BONDS = "Broad equity", "Corporate bonds"
_SUPPLIED = Family("Supplied", "Holdings are supplied as data, not selected by rule.")
_BY_RULES = Family("From settings", "The parent’s members, screened, ranked, weighted and capped as its settings say.")

# By `Methodology.family`, in the order of the overview.
FAMILIES = {
    "us_1250": Family(_BROAD, "The largest eligible companies, weighted by free float."),
    "global": Family(_BROAD, "Developed and emerging markets, weighted by free float. A stand-in parent."),
    "large_cap": Family(_BROAD, "The parent’s large companies outside the US. A stand-in parent."),
    "real_estate": Family("Real estate", "The parent’s real estate companies and REITs, weighted by free float."),
    "quality_dividend": Family(
        "Quality dividend", "Dividend payers of high quality, with weights optimised within limits."
    ),
    "corporate_bonds": Family(_BONDS, "Rated corporate bonds in US dollars, weighted by market value."),
    "high_yield_bonds": Family(_BONDS, "The parent’s high yield bonds, weighted by market value."),
    "investment_grade_bonds": Family(_BONDS, "The parent’s investment grade bonds in one range of maturities."),
    "esg_bonds": Family(
        "ESG and climate bonds", "Tracks the parent as closely as better ESG and climate figures allow."
    ),
    "equity_rules": _BY_RULES,
    "bond_rules": _BY_RULES,
    "supplied": _SUPPLIED,
    "supplied_bonds": _SUPPLIED,
}
OTHER = Family("Other", "")
