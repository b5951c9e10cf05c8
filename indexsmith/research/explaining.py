"""Why a security is in an index or out of it, told from what the review stored."""

from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.methodologies.rules import shown
from indexsmith.production import holdings
from indexsmith.production.levels import holdings_on
from indexsmith.production.reviewing import definition_of, strike_of
from indexsmith.production.rulebook import LATEST, ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.research.identity import Identity
from indexsmith.store.ledger import FINAL, STRUCK, review_of
from indexsmith.store.queries import Tables
from indexsmith.store.sealed import Sealed

Row = tuple[str, str, str, str]
COLUMNS = ["index", "item", "value", "requirement", "result"]
_BOUNDS = {"lower": "at least", "upper": "at most"}
_INCOME = ("dividend", "dividend_adjustment")  # these never change who is a member
_LINKS = {"id_change": "to", "merger": "into", "spinoff": "gives"}  # how an event's `other_id` is introduced


def explain(snapshot: Snapshot, index: str, security: str, day: pd.Timestamp | None = None) -> pd.DataFrame:
    """From the review in force on `day`, or with no day from the latest that is struck."""
    return pd.DataFrame(list(_Explanation(snapshot, index, security, day).rows()), columns=COLUMNS)


class _Explanation:
    def __init__(self, snapshot: Snapshot, index: str, security: str, day: pd.Timestamp | None) -> None:
        self.snapshot, self.index, self.security = snapshot, index, security
        self.ledger = snapshot.released(snapshot.require_launched(index))
        self.definition = snapshot.rulebook.indexes[index]
        reviews = [(snapshot.rulebook.rescheduled(index, review_of(each)), each) for each in self.ledger.all(STRUCK)]
        chosen = [each for each in reviews if day is None or each[0].effective <= day]
        chosen = chosen or [each for each in reviews[:1] if day is not None and each[0].cutoff <= day]
        if not chosen:
            first = f" Its first cutoff is {reviews[0][0].cutoff:%Y-%m-%d}." if reviews else ""
            raise IndexsmithError(f"{index} has struck no review{f' by {day:%Y-%m-%d}' if day else ''}.{first}")
        self.review, self.struck = chosen[-1]
        # An IPO review only adds, so what became of any other name goes back to the reconstitution before it.
        self.reconstitution, self.reconstituted = next(
            each for each in reversed(chosen) if each[0].kind == "reconstitution"
        )
        last = self.ledger.last_batch()
        self.close = last and min(last.end, day or last.end)
        self.day = max(self.close or self.review.cutoff, self.review.cutoff)

    def rows(self) -> Iterator[tuple[str, ...]]:
        """The index's own, then its parents' if the security was not their member."""
        review, security = self.review, self.identity.on(self.review.cutoff)
        rows = [
            ("review", f"{review.kind}, effective {shown(review.effective)}", f"data to {shown(review.cutoff)}", "")
        ]
        if security != self.security:
            rows.append(("id at the cutoff", security, "", ""))
        reason = _reason(self.struck, security)
        if reason is None:
            self._require_known()
            rows.append(("candidate", "false", self._candidates, "not selected"))
        else:
            rows += _at_review(self.struck, self.snapshot.first_struck(self.index, review_of(self.struck)), security)
        earlier = reason
        if self.reconstituted is not self.struck:
            earlier = _reason(self.reconstituted, self.identity.on(self.reconstitution.cutoff))
            if earlier is not None:
                item = f"reconstitution of {shown(self.reconstitution.effective)}"
                rows.append((item, "", earlier, "not selected" if earlier else "selected"))
        if self.close and self.close >= review.effective:
            rows += self._since_reconstitution(self.close, was_left_out=bool(reason and earlier))
        if (
            (retired := self.snapshot.rulebook.retired.get(self.index))
            and retired.day
            and retired.day <= self.day.date()
        ):
            rows.append(("index retired", f"{retired.day}", retired.reason, ""))
        yield from ((self.index, *row) for row in rows)
        for parent in self.definition.parents if reason is None else ():
            yield from _Explanation(self.snapshot, parent, security, review.effective).rows()

    @cached_property
    def events(self) -> pd.DataFrame:
        """Those after the reconstitution's cutoff, but for dividends. Most securities have none, and need no more."""
        tables, name = Tables(self.snapshot.journal), self.definition.events
        span, keys = (self.reconstitution.cutoff + ONE_DAY, LATEST), ["date", "id", "type", "other_id"]
        rows = tables.ever_loaded(name, keys, span)
        rows = rows[((rows["id"] == self.security) | (rows["other_id"] == self.security)) & ~rows["type"].isin(_INCOME)]
        if len(rows):
            rows = tables.read(name, [*keys, "price" if self.definition.holds_bonds else "ratio", "amount"], span)
        return rows[~rows["type"].isin(_INCOME)].sort_values(["date", "id", "type"])

    @cached_property
    def identity(self) -> Identity:
        return Identity.of(self.security, self.day, self.events)

    @property
    def _candidates(self) -> str:
        if self.definition.parents:
            return f"a member of {' or '.join(self.definition.parents)}"
        if "holdings" in self.definition.tables:
            return "in the supplied holdings"
        return f"in {self.definition.reference} by then"

    def _since_reconstitution(self, day: pd.Timestamp, *, was_left_out: bool) -> Iterator[Row]:
        weight = self._weights(day).get(self.identity.on(day))
        if weight is None and not was_left_out:
            exits = self.identity.among(holdings.exits(self.snapshot, self.index, day))
            for row in exits[exits["date"].between(self.reconstitution.cutoff, day)].to_dict("records"):
                yield "removal", shown(row["date"]), row["reason"], shown(row["price"]) and f"at {shown(row['price'])}"
        for row in self.identity.among(self.events[self.events["date"] <= day]).to_dict("records"):
            if row["id"] in (self.identity.on(row["date"] - ONE_DAY), self.identity.on(row["date"])):
                other = shown(row["other_id"]) and f"{_LINKS.get(row['type'], 'with')} {row['other_id']}"
            else:
                other = f"of {row['id']}"
            terms = [f"{name} {shown(row[name])}" for name in ("ratio", "price", "amount") if shown(row.get(name))]
            yield row["type"], shown(row["date"]), other, ", ".join(terms)
        yield f"weight on {shown(day)}", shown(weight or 0.0), "", "out" if weight is None else "in"

    def _weights(self, day: pd.Timestamp) -> "pd.Series[float]":
        """After the close. Those of the last day are stored, and need no market data."""
        last = self.ledger.last_batch()
        if last is None or last.end != day:
            return holdings_on(self.snapshot, self.index, day)["weight"]
        final = self.ledger.stage(self.review.key, FINAL) if self.review.effective == day else None
        held = (
            final.frame("holdings", ["shares", "weight"])
            if final
            else last.sealed.frame("closing", ["shares", "weight"])
        )
        return held.loc[held["shares"] > 0, "weight"]

    def _require_known(self) -> None:
        market, security, table = self.snapshot.market, self.security, self.definition.reference
        rows = market.rows(table)
        if (rows["id"] == security).any() or (market.rows(self.definition.events)["other_id"] == security).any():
            return
        for column in rows.columns.intersection(["ticker", "isin", "cusip", "sedol"]):
            if ids := list(dict.fromkeys(rows.loc[rows[column] == security, "id"])):
                raise IndexsmithError(f"{security!r} is the {column} of {' and of '.join(ids)}. Give that id.")
        hint = did_you_mean(security, set(rows["id"]))
        raise IndexsmithError(
            f"{table} has no id {security!r}. "
            + (hint if len(hint) < 200 else f'List the ids with `indexsmith sql "SELECT id, name FROM {table}"`.')
        )


def _reason(struck: Sealed, security: str) -> str | None:
    """Why the review left the security out: empty if it was selected, and None if it was no candidate."""
    reason: str | None = struck.frame("universe", ["reason"])["reason"].get(security)
    return reason


def _at_review(struck: Sealed, review: Review, security: str) -> Iterator[Row]:
    definition, strike = definition_of(struck), strike_of(struck)
    candidate = strike.universe.loc[[security]].assign(id=security)
    facts = candidate.iloc[0]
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
