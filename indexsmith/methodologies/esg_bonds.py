"""Investment grade bonds that track their parent as closely as better ESG and climate figures allow."""

from dataclasses import replace
from datetime import date
from typing import Annotated, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from indexsmith.calculation.bonds.holdings import bond_holdings
from indexsmith.calculation.bonds.interest import PAR
from indexsmith.calendars.reviews import Review
from indexsmith.errors import Waiting
from indexsmith.inputs.tables import FLAGS
from indexsmith.market.frames import arrays_of, framed
from indexsmith.market.ids import for_ids
from indexsmith.methodologies.base import Context, Country, Fraction, Methodology, Strike, setting
from indexsmith.methodologies.bond_facts import stand_ins
from indexsmith.methodologies.corporate_bonds import BondIndex, if_any
from indexsmith.methodologies.global_equity import EMERGING
from indexsmith.methodologies.optimised import UNCLASSIFIED, Optimised, eligible, known_average, turnover_limits
from indexsmith.methodologies.rules import Rule, at_least, is_false
from indexsmith.optimisation.limits import AverageLimit, GroupLimit, Limit, SecurityLimit

Flag = Annotated[str, Field(pattern=f"^({'|'.join(FLAGS)})$")]

SCORES = ("esg_score", "carbon_rating", "carbon_intensity")
GOVERNANCE = ("board", "ownership", "remuneration", "audit")


class EsgClimate(BondIndex, Optimised):
    family: ClassVar[str] = "esg_bonds"
    group: ClassVar[str] = "esg_bonds"
    tables: ClassVar[tuple[str, ...]] = (*BondIndex.tables, "esg")
    averaged: ClassVar[tuple[str, ...]] = (*SCORES, "duration", "oas", "no_esg_data", *(f"no_{s}" for s in SCORES))
    universe_columns: ClassVar[tuple[str, ...]] = (
        *("parent_weight", "previous_weight", *BondIndex.universe_columns),
        *(*SCORES, *(f"no_{score}" for score in SCORES), "flags", *(f"{score}_vs_emerging" for score in GOVERNANCE)),
    )

    flags: tuple[Flag, ...] = setting(FLAGS, "An issuer with any of these is left out.")
    emerging: tuple[Country, ...] = setting(EMERGING, "Domiciles to which the governance screen applies. [ours]")
    governance_below: Literal["any", "all"] = setting(
        "any", "An issuer there is left out if any, or all, of its four scores are below the mean. [ours]", before="any"
    )

    max_issuer_weight: Fraction = setting(0.05, "The most weight in one issuer.")
    max_parent_multiple: float = setting(
        2.5, "The most weight in one bond, over its weight in the parent. [ours]", gt=0
    )
    sector_band: Fraction = setting(0.07, "The most by which a sector's weight differs from the parent's.")
    country_band: Fraction = setting(0.005, "The same for a country.")
    max_turnover: Fraction = setting(0.10, "The most turnover, one way, at a reconstitution.")
    duration_band_years: float = setting(0.1, "Aim: duration within this of the parent's. [ours]", ge=0)
    oas_band: Fraction = setting(0.05, "Aim: OAS within this fraction of the parent's. [ours]")
    carbon_intensity_cut: Fraction = setting(0.30, "Aim: carbon intensity this fraction below the parent's. [ours]")
    carbon_rating_gain: float = setting(0.03, "Aim: carbon risk rating this fraction above the parent's. [ours]", ge=0)
    esg_score_gain: float = setting(0.03, "Aim: ESG score this fraction above the parent's. [ours]", ge=0)

    def rules(self, review: Review) -> tuple[Rule, ...]:
        scores = GOVERNANCE if self.governance_below == "any" else ("best_governance",)
        return (
            *(is_false(flag) for flag in self.flags),
            *(if_any(at_least(f"{score}_vs_emerging", 0)) for score in scores),
        )

    def limits(self, universe: pd.DataFrame) -> list[Limit]:
        parent, band = universe["parent_weight"], self.duration_band_years
        duration = known_average(universe["duration"], parent) or 0.0
        return [
            GroupLimit.at_most("issuer", universe["issuer"], self.max_issuer_weight),
            SecurityLimit.at_most("constituent", self.max_parent_multiple * eligible(universe)["parent_weight"]),
            GroupLimit.around("sector", universe["sector"], parent, self.sector_band),
            GroupLimit.around("country", universe["country"], parent, self.country_band),
            *turnover_limits(universe, self.max_turnover),
            AverageLimit.between("duration_aim", universe["duration"], duration - band, duration + band),
            *_aim(universe, "oas", -self.oas_band, self.oas_band),
            *_aim(universe, "carbon_intensity", most=-self.carbon_intensity_cut),
            *_aim(universe, "carbon_rating", least=self.carbon_rating_gain),
            *_aim(universe, "esg_score", least=self.esg_score_gain),
        ]

    def facts(self, context: Context) -> pd.DataFrame:
        bonds = super().facts(context).fillna({"sector": UNCLASSIFIED, "country": UNCLASSIFIED})
        issuers = context.market.as_of("esg", context.review.cutoff)
        if issuers.empty:  # which would pass every screen, and publish the parent under another name
            raise Waiting(f"esg rows dated by {context.review.cutoff:%Y-%m-%d}.")
        issuers = issuers.drop(columns="date").join(self._governance_gaps(issuers, bonds))
        esg = for_ids(issuers, pd.Index(bonds["issuer"])).set_axis(bonds.index)
        value = for_ids(context.parent["value_usd"], bonds.index)
        parent, (kind, tags) = value / value.sum(), pd.factorize(esg["flags"].fillna(""))
        found = {
            "parent_weight": parent,
            "no_esg_data": esg[list(SCORES)].isna().all(axis="columns"),
            **{f"no_{score}": esg[score].isna() for score in SCORES},
            **{score: _with_neutral_values(esg[score], parent) for score in SCORES},
            **{figure: _with_neutral_values(bonds[figure], parent) for figure in ("duration", "oas")},
            **{flag: np.array([flag in each.split(";") for each in tags], dtype=bool)[kind] for flag in FLAGS},
        }
        theirs = {name: column for name, column in arrays_of(bonds).items() if name not in esg}
        return framed(theirs | arrays_of(esg) | {name: np.asarray(each) for name, each in found.items()}, bonds.index)

    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        from indexsmith.optimisation.bond_risk import bond_risk

        strike = self.optimise(universe, context, previous, bond_risk(universe))
        # The parent's figures set the aims, so a stand-in matters on any of its bonds, held or not.
        notes = {"stand_ins": stand_ins(universe, universe.index)}
        summary = self.summary(universe, strike.holdings) | strike.summary | notes
        return replace(strike, summary=summary)

    def holdings(self, universe: pd.DataFrame, weights: "pd.Series[float]", context: Context) -> pd.DataFrame:
        face = weights * context.parent["value_usd"].sum() * PAR / for_ids(universe["dirty_price"], weights.index)
        return bond_holdings(universe, face, context.review.cutoff)

    def _governance_gaps(self, issuers: pd.DataFrame, bonds: pd.DataFrame) -> pd.DataFrame:
        """For each emerging-market issuer, its governance scores less their means over all such issuers."""
        by_size = bonds[["issuer", "country", "amount"]].sort_values("amount", ascending=False, kind="stable")
        of_largest_bond = by_size.drop_duplicates("issuer").set_index("issuer")["country"]
        domicile = issuers["domicile"].fillna(for_ids(of_largest_bond, issuers.index))
        scores = issuers.loc[domicile.isin(self.emerging), list(GOVERNANCE)]
        # Rounded, so that an issuer at the mean is not below it by a last binary digit.
        gaps = (scores - scores.mean()).round(9)
        return gaps.assign(best_governance=gaps.max(axis="columns", skipna=False)).add_suffix("_vs_emerging")


def _with_neutral_values(figures: "pd.Series[float]", parent: "pd.Series[float]") -> "pd.Series[float]":
    """A missing figure becomes the parent's mean, which neither helps nor hinders an aim."""
    mean = known_average(figures, parent)
    return figures if mean is None else figures.fillna(mean)


def _aim(universe: pd.DataFrame, figure: str, least: float = -np.inf, most: float = np.inf) -> list[Limit]:
    """Bounds on a figure's change from the parent's, whose own is shown as 1. With no data there is no aim."""
    parent = known_average(universe[figure], universe["parent_weight"])
    if not parent:
        return []
    relative = 1 + (universe[figure] - parent) / abs(parent)
    return [AverageLimit.between(f"{figure}_aim", relative, 1 + least, 1 + most)]


INDEXES: dict[str, Methodology] = {
    "us-corp-ig-esg": EsgClimate(
        title="ESG and Climate Investment Grade US Corporate Bond",
        parent="us-corp-ig",
        inception=date(2021, 7, 30),
        costs_from=date(2024, 5, 31),
    ),
}
