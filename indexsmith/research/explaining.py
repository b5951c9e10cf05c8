"""Why a security is in an index or out of it, told from what the review stored."""

from collections.abc import Iterator

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.methodologies.rules import shown
from indexsmith.production import holdings
from indexsmith.production.levels import holdings_on
from indexsmith.production.reviewing import definition_of, strike_of
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import STRUCK, review_of
from indexsmith.store.sealed import Sealed

Row = tuple[str, str, str, str]
COLUMNS = ["index", "item", "value", "requirement", "result"]
_BOUNDS = {"lower": "at least", "upper": "at most"}


def explain(snapshot: Snapshot, index: str, security: str, day: pd.Timestamp | None = None) -> pd.DataFrame:
    """From the review in force on `day`, or with no day from the latest that is struck."""
    ledger = snapshot.released(snapshot.require_launched(index))
    reviews = [(snapshot.rulebook.rescheduled(index, review_of(each)), each) for each in ledger.all(STRUCK)]
    chosen = [each for each in reviews if day is None or each[0].effective <= day]
    chosen = chosen or [each for each in reviews[:1] if day is not None and each[0].cutoff <= day]
    if not chosen:
        first = f" Its first cutoff is {reviews[0][0].cutoff:%Y-%m-%d}." if reviews else ""
        raise IndexsmithError(f"{index} has struck no review{f' by {day:%Y-%m-%d}' if day else ''}.{first}")
    review, struck = chosen[-1]
    last = ledger.last_batch()
    close = last and min(last.end, day or last.end)

    rows = [("review", f"{review.kind}, effective {review.effective:%Y-%m-%d}", f"data to {shown(review.cutoff)}", "")]
    is_candidate = security in struck.frame("universe", []).index
    definition = snapshot.rulebook.indexes[index]
    # An IPO review only adds, so what became of any other name goes back to the reconstitution before it.
    last_whole, founding = next(each for each in reversed(chosen) if each[0].kind == "reconstitution")
    if is_candidate:
        rows += _at_review(struck, snapshot.first_struck(index, review_of(struck)), security)
    else:
        _require_known(snapshot, index, security)
        source = "in the supplied holdings" if "holdings" in definition.tables else f"in {definition.reference} by then"
        parents = " or ".join(definition.parents)
        rows.append(("candidate", "false", f"a member of {parents}" if parents else source, "not selected"))
    if founding is not struck and security in (verdicts := founding.frame("universe", ["reason"])["reason"]):
        verdict = "not selected" if verdicts[security] else "selected"
        rows.append((f"reconstitution of {shown(last_whole.effective)}", "", verdicts[security], verdict))
    if close and close >= review.effective:
        rows += _since_review(snapshot, index, security, last_whole.cutoff, close)
    table = pd.DataFrame([(index, *row) for row in rows], columns=COLUMNS)
    ancestors = [
        explain(snapshot, parent, security, review.effective) for parent in definition.parents if not is_candidate
    ]
    return pd.concat([table, *ancestors], ignore_index=True)


def _at_review(struck: Sealed, review: Review, security: str) -> Iterator[Row]:
    definition, strike = definition_of(struck), strike_of(struck)
    candidate = strike.universe.loc[[security]]
    facts = candidate.assign(id=security).iloc[0]
    rules = [rule for rule in definition.rules(review) if rule.column in facts]  # a rule may be newer than the review
    for rule in rules:
        requirement = rule.requirement + (" [ours]" if rule.ours else "")
        yield rule.column, shown(facts[rule.column]), requirement, "pass" if rule.passes(candidate).iloc[0] else "FAIL"
    tested = {rule.column for rule in rules}
    for column in struck.record["universe_columns"]:
        if column not in tested and shown(facts[column]):
            yield column, shown(facts[column]), "", ""
    if shown(facts["rank"]):
        yield "rank", f"{shown(facts['rank'])} of {strike.universe['rank'].count()}", "", ""
    for limit in definition.binding(strike, security).to_dict("records"):
        bounds = " and ".join(f"{word} {shown(limit[side])}" for side, word in _BOUNDS.items() if shown(limit[side]))
        yield f"limit: {limit['constraint']} {shown(limit['group'])}".strip(), shown(limit["value"]), bounds, "binds"
    if facts["selected"]:
        yield "weight at the cutoff", shown(strike.holdings.at[security, "weight"]), "", "selected"
    else:
        yield "left out", "", facts["reason"], "not selected"


def _since_review(
    snapshot: Snapshot, index: str, security: str, cutoff: pd.Timestamp, day: pd.Timestamp
) -> Iterator[Row]:
    exits = holdings.exits(snapshot, index, day)
    for row in exits[(exits["id"] == security) & exits["date"].between(cutoff, day)].to_dict("records"):
        yield "removal", shown(row["date"]), row["reason"], ""
    events = snapshot.market.between(snapshot.rulebook.indexes[index].events, cutoff + pd.Timedelta(days=1), day)
    events = events[
        ((events["id"] == security) | (events.get("other_id") == security)) & (events["type"] != "dividend")
    ]
    for row in events.to_dict("records"):
        yield row["type"], shown(row["date"]), "" if row["id"] == security else f"of {row['id']}", ""
    weights = holdings_on(snapshot, index, day)["weight"]
    yield f"weight on {shown(day)}", shown(weights.get(security, 0.0)), "", "in" if security in weights.index else "out"


def _require_known(snapshot: Snapshot, index: str, security: str) -> None:
    definition = snapshot.rulebook.indexes[index]
    ids, events = snapshot.market.rows(definition.reference)["id"], snapshot.market.rows(definition.events)
    if not (ids == security).any() and security not in set(events.get("other_id", ())):
        hint = did_you_mean(security, set(ids))
        raise IndexsmithError(
            f"{definition.reference} has no id {security!r}. "
            + (hint if len(hint) < 200 else "Give an id, not a ticker.")
        )
