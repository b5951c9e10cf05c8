"""The built-in indexes, parents first."""

from collections.abc import Mapping
from typing import Any

from indexsmith.methodologies import corporate_bonds, esg_bonds, global_equity, quality_dividend, real_estate, us_1250
from indexsmith.methodologies.base import Methodology
from indexsmith.methodologies.supplied import Supplied

BUILT_IN: dict[str, Methodology] = {
    **us_1250.INDEXES,
    **global_equity.INDEXES,
    **real_estate.INDEXES,
    **quality_dividend.INDEXES,
    **corporate_bonds.INDEXES,
    **esg_bonds.INDEXES,
}

FAMILIES: dict[str, type[Methodology]] = {each.family: type(each) for each in (*BUILT_IN.values(), Supplied())}


def recorded_definition(family: str, settings: Mapping[str, Any]) -> Methodology:
    """The definition of an index as a launch or a struck review recorded it."""
    return FAMILIES[family].recorded(settings)
