"""One review, worked out from a snapshot. The stages store what these functions return, and `verify` repeats them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.editions import EDITION
from indexsmith.errors import FailedCheck, IndexsmithError
from indexsmith.market.frames import framed
from indexsmith.market.ids import for_ids, is_among
from indexsmith.methodologies.base import Context, Methodology, Strike
from indexsmith.methodologies.catalogue import recorded_definition
from indexsmith.production import holdings
from indexsmith.production.final_limits import final_constraints
from indexsmith.production.parents import serving
from indexsmith.production.snapshot import Snapshot
from indexsmith.production.threads import one_thread
from indexsmith.publishing.csv import WEIGHT_PLACES
from indexsmith.store.sealed import Sealed

Outcome = tuple[dict[str, Any], dict[str, pd.DataFrame]]  # a record and its frames, ready to seal
_CHANGES = pd.array(["keep", "add", "delete"], dtype="str")


@dataclass(frozen=True)
class Reviewing:
    snapshot: Snapshot
    index: str
    review: Review

    @cached_property
    def definition(self) -> Methodology:
        return self.snapshot.rulebook.definition(self.index, self._judged.effective)

    @cached_property
    def context(self) -> Context:
        if not self.definition.parents:
            return Context(self.index, self._judged, self.snapshot.market)
        # Through a copy, so that the context and this review do not keep each other, and their frames, alive.
        reader = replace(self)
        return Context(self.index, self._judged, self.snapshot.market, reader._members, reader._parent_universe)

    @one_thread()
    def eligible(self) -> pd.DataFrame:
        return self.definition.screen(self.context)

    @one_thread()
    def ranked(self, eligible: pd.DataFrame) -> pd.DataFrame:
        return self.definition.rank(eligible, self.context)

    @one_thread()
    def strike(self, ranked: pd.DataFrame) -> Outcome:
        review, previous = self.review, self.previous
        strike = self._weighed(ranked)
        proforma = holdings.calculator(self.snapshot, self.index, review.cutoff).describe(
            strike.holdings, review.cutoff
        )
        changes = _changes(previous, proforma["weight"])
        counts = changes["change"].value_counts()
        turnover = None if previous is None else (changes["new_weight"] - changes["old_weight"]).abs().sum() / 2
        summary = {"count": len(proforma), "adds": int(counts.get("add", 0)), "deletes": int(counts.get("delete", 0))}
        record = self._provenance() | {
            "summary": _plain(summary | {"turnover": turnover} | strike.summary),
            "deleted": changes.index[changes["change"] == "delete"].tolist(),
            "family": self.definition.family,
            "settings": self.definition.model_dump(mode="json"),
            "universe_columns": [name for name in self.definition.universe_columns if name in strike.universe],
        }
        frames = {"universe": strike.universe, "holdings": strike.holdings, "proforma": proforma, "changes": changes}
        refuse(self.index, review, faults(self.definition, strike, proforma["weight"]))
        return record, frames | ({} if strike.constraints is None else {"constraints": strike.constraints})

    def final(self, struck_holdings: pd.DataFrame) -> Outcome:
        arithmetic = holdings.calculator(self.snapshot, self.index, self.review.effective)
        final = arithmetic.finalise(struck_holdings, self.review)
        described = arithmetic.describe(final, self.review.effective)
        refuse(self.index, self.review, weight_faults(described["weight"]))
        frames = {"holdings": final, "final": described}
        limits = final_constraints(self.snapshot, self.index, self.review, described["weight"]) if len(final) else None
        return self._provenance(), frames | ({} if limits is None else {"final_constraints": limits})

    def _weighed(self, ranked: pd.DataFrame) -> Strike:
        if self.review.kind == "reconstitution" and not (ranked["reason"] == "").any():
            if self.previous is None:
                raise IndexsmithError(
                    f"{self.index} has {none_eligible(ranked, self.review)} Load the data that it lacks, or start it "
                    "later with --from."
                )
            return Strike(ranked.assign(selected=False), self.previous.iloc[:0])
        if self.previous is not None:
            ranked = self.definition.repriced(ranked, self.context, self.previous)
        return self.definition.weigh(ranked, self.context, self.previous)

    @cached_property
    def _judged(self) -> Review:
        return self.snapshot.first_struck(self.index, self.review)

    def _provenance(self) -> dict[str, Any]:
        lineage = (self.snapshot.rulebook.indexes[each] for each in self.snapshot.rulebook.lineage(self.index))
        tables = [table for each in lineage for table in (*each.tables, *each.optional_tables)]
        loads = _ranges(self.snapshot.journal.loads(tables))
        return {"edition": EDITION, "snapshot": self.snapshot.number, "loads": loads}

    @cached_property
    def previous(self) -> pd.DataFrame | None:
        """What the index holds at the cutoff, or None at its launch."""
        earlier = [each for each in self.snapshot.reviews(self.index) if each.effective < self.review.effective]
        earlier = [each for each in earlier if each.key != self.review.key]
        return holdings.rolled(self.snapshot, self.index, earlier[-1], self.review.cutoff) if earlier else None

    def _members(self) -> pd.DataFrame:
        """The parents' holdings at this cutoff."""
        members = tuple(map(self._members_of, self.definition.parents))
        if len(members) == 1:
            return members[0]
        united = _united(members)
        return united.assign(weight=united["value_usd"] / united["value_usd"].sum())

    def _members_of(self, parent: str) -> pd.DataFrame:
        snapshot, cutoff, theirs = self.snapshot, self.review.cutoff, self._serving(parent)
        if theirs.cutoff > cutoff:
            return self._struck_early(parent, theirs).holdings.assign(joins=True)

        def read() -> pd.DataFrame:
            stage, members = (
                holdings.struck(snapshot, parent, theirs),
                holdings.rolled(snapshot, parent, theirs, cutoff),
            )
            joins = np.ones(len(members), dtype=bool)  # a parent with no review at this close leaves it to the child
            if theirs.effective == self.review.effective:
                joins = (stage.frame("changes", ["change"])["change"] == "add").reindex(members.index).to_numpy()
            return members.assign(joins=joins)

        return snapshot.market.shared_lately(("parent", parent, theirs, cutoff, self.review.effective), read)

    def _parent_universe(self) -> pd.DataFrame:
        """The selected rows of the universes that those holdings come from."""
        universes = []
        for parent in self.definition.parents:
            if (theirs := self._serving(parent)).cutoff > self.review.cutoff:
                universe = self._struck_early(parent, theirs).universe
            else:
                universe = holdings.struck(self.snapshot, parent, theirs).frame("universe")
            universes.append(universe[universe["selected"]])
        return universes[0] if len(universes) == 1 else _united(tuple(universes))

    def _serving(self, parent: str) -> Review:
        if (theirs := serving(self.snapshot.reviews(parent), self.review)) is None:
            raise IndexsmithError(f"{parent} starts after {self.index}'s cutoff of {self.review.cutoff:%Y-%m-%d}.")
        return theirs

    def _struck_early(self, parent: str, theirs: Review) -> Strike:
        """Supplied holdings for the same close have no earlier cutoff of their own, so they are struck at ours."""
        early = Reviewing(self.snapshot, parent, replace(theirs, cutoff=self.review.cutoff))
        return early.definition.weigh(early.ranked(early.eligible()), early.context, None)


def none_eligible(universe: pd.DataFrame, review: Review) -> str:
    commonest = universe["reason"].str.split("; ").explode().mode()
    why = f"; the commonest reason is: {commonest.iloc[0]}" if len(commonest) else ""
    return f"no eligible security at the cutoff {review.cutoff:%Y-%m-%d}{why}."


def strike_of(stage: Sealed) -> Strike:
    constraints = stage.frame("constraints") if stage.has("constraints") else None
    return Strike(stage.frame("universe"), stage.frame("holdings"), stage.record["summary"], constraints)


def faults(definition: Methodology, strike: Strike, weights: "pd.Series[float]") -> list[str]:
    """What is wrong with these weights once they are rounded as they will be published."""
    if weights.empty:
        return []
    return weight_faults(weights) or definition.faults(strike, weights.round(WEIGHT_PLACES))


def stored_faults(struck: Sealed) -> list[str]:
    """The same of a stored review, measured afresh against the settings that it was struck under."""
    definition, weights = definition_of(struck), struck.frame("proforma", ["weight"])["weight"]
    is_limited = definition.optimised or struck.has("constraints")
    return faults(definition, strike_of(struck), weights) if is_limited else weight_faults(weights)


def definition_of(struck: Sealed) -> Methodology:
    return recorded_definition(struck.record["family"], struck.record["settings"])


def weight_faults(weights: "pd.Series[float]") -> list[str]:
    published = weights.round(WEIGHT_PLACES)
    checks = {
        "a weight is missing or negative": not (published >= 0).all(),
        "a security is listed twice": not published.index.is_unique,
        f"the weights sum to {published.sum():.9f}, not 1": not published.empty and abs(published.sum() - 1) > 1e-7,
    }
    return [fault for fault, found in checks.items() if found]


def refuse(index: str, review: Review, found: list[str]) -> None:
    if found:
        raise FailedCheck(f"{index}'s review of {review.effective:%Y-%m-%d} is not published: {'; '.join(found)}.")


def _changes(previous: pd.DataFrame | None, new: "pd.Series[float]") -> pd.DataFrame:
    old = new.iloc[:0] if previous is None else previous["weight"] / previous["weight"].sum()
    ids = new.index.append(old.index[~is_among(old.index, new.index)]).sort_values().rename("id")
    before, after = (for_ids(each, ids).to_numpy() for each in (old, new))
    change = _CHANGES.take(np.select([np.isnan(after), np.isnan(before)], [2, 1]))
    return framed({"change": change, "old_weight": np.nan_to_num(before), "new_weight": np.nan_to_num(after)}, ids)


def _united(frames: tuple[pd.DataFrame, ...]) -> pd.DataFrame:
    whole = pd.concat(frames)
    return whole[~whole.index.duplicated()].sort_index()


def _plain(summary: dict[str, Any]) -> dict[str, Any]:
    """Figures as JSON holds them, without the last digits that mean nothing."""
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in summary.items()}
    return {
        name: (float(f"{value:.10g}") if np.isfinite(value) else None) if isinstance(value, float) else value
        for name, value in plain.items()
    }


def _ranges(numbers: list[int]) -> list[list[int]]:
    """[1, 2, 3, 7] as [[1, 3], [7, 7]]."""
    ranges: list[list[int]] = []
    for number in numbers:
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    return ranges
