"""`final_constraints.csv`: a review's limits, measured again at the effective close. It informs, and stops nothing."""

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.market.ids import either, for_ids, is_among
from indexsmith.methodologies.catalogue import recorded_definition
from indexsmith.methodologies.limited import Limited
from indexsmith.production import holdings
from indexsmith.production.parents import serving
from indexsmith.production.snapshot import Snapshot


def final_constraints(snapshot: Snapshot, index: str, review: Review, final: "pd.Series[float]") -> pd.DataFrame | None:
    """From the `final` weights. None if the review published no limits."""
    struck = holdings.struck(snapshot, index, review)
    if not struck.has("constraints"):
        return None
    definition = recorded_definition(struck.record["family"], struck.record["settings"])
    if not isinstance(definition, Limited):  # a user's own class, which gives no way to measure them again
        return None
    universe = struck.frame("universe")
    events = snapshot.market.between(definition.events, review.cutoff + pd.Timedelta(days=1), review.effective)
    earlier = [each for each in snapshot.reviews(index) if each.effective < review.effective and each.key != review.key]

    values = pd.concat([_parent_values(snapshot, parent, review) for parent in definition.parents])
    parent = under_cutoff_ids(values[~values.index.duplicated()], events, universe.index)
    outgoing = None
    if earlier:
        held = holdings.rolled(snapshot, index, earlier[-1], review.effective)["weight"]
        outgoing = under_cutoff_ids(held, events, universe.index)
    return definition.final_constraints(universe, under_cutoff_ids(final, events, universe.index), parent, outgoing)


def under_cutoff_ids(weights: "pd.Series[float]", events: pd.DataFrame, candidates: pd.Index) -> "pd.Series[float]":
    """A new id, or a company spun off since the cutoff, counts as the candidate that it came from."""
    births = events[events["type"].isin(("id_change", "spinoff"))]
    births = births[(births["type"] == "id_change") | ~is_among(births["other_id"], candidates)]
    # Few of the market's births touch any one index.
    births = births[is_among(births["other_id"], weights.index) | is_among(births["other_id"], births["id"])]
    for _, rows in reversed(list(births.groupby("date"))):
        # A day's changes of id happen at once and come first, and a company that is spun off may itself spin one off.
        renamed, spun_off = (rows[rows["type"] == kind] for kind in ("id_change", "spinoff"))
        for step in filter(len, (*[spun_off] * len(spun_off), renamed)):
            step = step.drop_duplicates("other_id", keep="last")
            ids = weights.index.to_series()
            origins = for_ids(step.set_index("other_id")["id"], weights.index)
            weights = weights.set_axis(pd.Index(either(origins.notna().to_numpy(), origins, ids)))
    return weights if weights.index.is_unique else weights.groupby(level=0).sum()


def _parent_values(snapshot: Snapshot, parent: str, review: Review) -> "pd.Series[float]":
    theirs = serving(snapshot.reviews(parent), review)
    assert theirs, "a review cannot be struck without one of its parent's"
    key = ("parent values", parent, theirs, review.effective)
    return snapshot.market.shared(key, lambda: holdings.rolled(snapshot, parent, theirs, review.effective)["value_usd"])
