"""Editions of the product, and the rules that each has corrected.

Every result records the edition that made it. Raise `EDITION` once in any release that changes what a published file
holds, and declare a `CorrectedRule` for each change that moves a number.
"""

from collections.abc import Mapping
from typing import Any

from indexsmith.editions import bonds, equities, optimised, reviews
from indexsmith.editions.rules import CorrectedRule, Made

EDITION = 2
FIRST_EDITION = 1  # its results record none
CORRECTED: tuple[CorrectedRule, ...] = (*equities.CORRECTED, *bonds.CORRECTED, *optimised.CORRECTED, *reviews.CORRECTED)


def edition_of(record: Mapping[str, Any]) -> int:
    """The edition that made a stored result or a manifest."""
    return int(record.get("edition", FIRST_EDITION))


def corrected_since(edition: int, made: Made) -> list[CorrectedRule]:
    """The rules that a result of that edition used, and that a later one has corrected."""
    return [rule for rule in CORRECTED if rule.edition > edition and rule.used(made)]
