"""The built-in indexes, parents first, and the class behind each `family` that the store records."""

from collections.abc import Mapping
from typing import Any

from indexsmith.errors import IndexsmithError
from indexsmith.methodologies import corporate_bonds, esg_bonds, global_equity, quality_dividend, real_estate, us_1250
from indexsmith.methodologies.base import Methodology
from indexsmith.methodologies.rule_based import BondRules, EquityRules
from indexsmith.methodologies.supplied import Supplied
from indexsmith.methodologies.supplied_bonds import SuppliedBonds

BUILT_IN: dict[str, Methodology] = {
    **us_1250.INDEXES,
    **global_equity.INDEXES,
    **real_estate.INDEXES,
    **quality_dividend.INDEXES,
    **corporate_bonds.INDEXES,
    **esg_bonds.INDEXES,
}

# A user's own classes are added as the settings name them.
FAMILIES: dict[str, type[Methodology]] = {each.family: type(each) for each in BUILT_IN.values()} | {
    each.family: each for each in (Supplied, SuppliedBonds, EquityRules, BondRules)
}


def recorded_definition(family: str, settings: Mapping[str, Any]) -> Methodology:
    """The definition of an index as a launch or a struck review recorded it."""
    if family not in FAMILIES:
        raise IndexsmithError(
            f"An index was launched with the methodology {family!r}, and no `kind` in indexsmith.toml now gives a "
            "class with that `family`. Put its [index.NAME] section back: its history cannot be read without the class."
        )
    return FAMILIES[family].recorded(settings)
