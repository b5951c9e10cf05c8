"""`Factsheet`: all that the report says of one index, read from the results that clients have."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from indexsmith.calendars.markets import Calendar
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Restatement
from indexsmith.desk.doubts import dividend_remark
from indexsmith.methodologies.base import Methodology, Summary
from indexsmith.methodologies.limited import Limited
from indexsmith.production import arrivals
from indexsmith.production.holdings import calculator
from indexsmith.production.levels import holdings_on
from indexsmith.production.snapshot import Snapshot
from indexsmith.report import charts, composition, figures, formats, methodology, performance
from indexsmith.report.characteristics import of_bonds, of_equities, scores
from indexsmith.report.families import FAMILIES, OTHER, Family
from indexsmith.report.last_review import LastReview
from indexsmith.research.attribution import attribution
from indexsmith.store.ledger import STRUCK, Ledger
from indexsmith.store.sealed import Sealed

SECTOR_ROWS, COUNTRY_ROWS, NEXT_REVIEWS, SPARKLINE_POINTS = 12, 10, 3, 120


def factsheets(snapshot: Snapshot, indexes: list[str]) -> list["Factsheet"]:
    """These indexes' factsheets, family by family. Children share their parent's, so each is read once."""
    sheets: dict[str, Factsheet] = {}
    for index in snapshot.rulebook.lineage(*indexes):
        sheets[index] = Factsheet(
            snapshot, index, [sheets[parent] for parent in snapshot.rulebook.indexes[index].parents]
        )
    families = [*FAMILIES.values(), OTHER]
    return sorted((sheets[index] for index in dict.fromkeys(indexes)), key=lambda sheet: families.index(sheet.family))


@dataclass(frozen=True)
class Factsheet:
    snapshot: Snapshot
    index: str
    parents: list["Factsheet"]

    @cached_property
    def ledger(self) -> Ledger:
        return self.snapshot.released(self.index)

    @cached_property
    def definition(self) -> Methodology:
        rulebook = self.snapshot.rulebook
        return rulebook.definition(self.index, self.day) if self.day else rulebook.indexes[self.index]

    @property
    def title(self) -> str:
        return self.definition.title or self.index

    @property
    def family(self) -> Family:
        return FAMILIES.get(self.definition.family, OTHER)

    @property
    def restatements(self) -> list[Restatement]:
        return [each for each in self.snapshot.rulebook.restatements(self.index) if each.version <= self.ledger.version]

    @property
    def calendar(self) -> Calendar:
        return self.snapshot.calendar(self.index)

    # Performance. All but `levels` and `day` need a level.

    @cached_property
    def levels(self) -> pd.DataFrame:
        levels = self.ledger.levels().set_index("date")
        return levels.drop(columns="net") if self.snapshot.rulebook.indexes[self.index].holds_bonds else levels

    @property
    def day(self) -> pd.Timestamp | None:
        """The day of the last level, which is the factsheet's date."""
        return self.levels.index[-1] if len(self.levels) else None

    @cached_property
    def compared(self) -> pd.DataFrame:
        """Total return levels by index id: its own, then each parent's, rebased to start with it."""
        own = self.levels["total"]
        theirs = {
            each.index: performance.on_days(each.levels["total"], each.calendar, own.index) for each in self.parents
        }
        both = pd.DataFrame({self.index: own} | theirs)
        return both.mul(own.iloc[0] / both.iloc[0])

    @cached_property
    def starts(self) -> dict[str, pd.Timestamp]:
        return performance.period_starts(self.levels.index[0], self.levels.index[-1], self.calendar)

    @cached_property
    def returns(self) -> pd.DataFrame:
        """By period: `price`, `total` and, for equities, `net`."""
        return self.levels.apply(performance.returns, starts=self.starts)

    @property
    def periods(self) -> list[str]:
        """Those to show: an annualised one only once it has a figure."""
        total = self.returns["total"]
        return [period for period in total.index if pd.notna(total[period]) or not period.endswith("p.a.")]

    @cached_property
    def parent_returns(self) -> pd.DataFrame:
        """By period: each parent's total return."""
        theirs = {each.index: performance.returns(self.compared[each.index], self.starts) for each in self.parents}
        return pd.DataFrame(theirs)

    @property
    def risk(self) -> list[tuple[str, float, float]]:
        """Each measure's name, its value over a year, and its value since launch."""
        own, year_ago = self.levels["total"], self.starts["1 year"]
        year = performance.since(own, year_ago)
        rows = [
            ("Volatility", performance.volatility(year), performance.volatility(own)),
            ("Maximum drawdown", performance.deepest_fall(year), performance.deepest_fall(own)),
        ]
        for parent in self.parents:
            theirs, name = self.compared[parent.index], "parent" if len(self.parents) == 1 else parent.index
            their_year = performance.since(theirs, year_ago)
            rows += [
                (f"Volatility of {name}", performance.volatility(their_year), performance.volatility(theirs)),
                (
                    f"Tracking error to {name}",
                    performance.tracking_error(year, their_year),
                    performance.tracking_error(own, theirs),
                ),
            ]
        return rows

    @property
    def chart(self) -> charts.Chart | None:
        return charts.line_chart(self.compared.dropna(axis="columns", thresh=2)) if len(self.levels) > 1 else None

    @cached_property
    def live_since(self) -> pd.Timestamp | None:
        """The first day whose level was calculated as its prices came. Those before it are back-tested."""
        days = pd.DatetimeIndex(self.levels.index)
        live = days[~arrivals.history(self.snapshot, self.index, days)]
        return live[0] if len(live) else None

    @property
    def back_tested_percent(self) -> float:
        """How much of the chart's width is back-tested."""
        first, last = self.levels.index[0], self.levels.index[-1]
        return round(float(100 * ((self.live_since or last) - first) / (last - first)), 2)

    @property
    def dividend_remark(self) -> str | None:
        return dividend_remark(self.snapshot, self.index)

    @cached_property
    def attribution(self) -> tuple[pd.Timestamp, pd.DataFrame] | None:
        """The start of the last three months, or of as much of them as it shares with its parent, and their table."""
        if not self.day or len(self.parents) > 1:
            return None
        shared = self.compared.dropna().index
        if len(shared) < 2 or shared[-1] != self.day:
            return None
        start = shared[max(int(shared.searchsorted(self.starts["3 months"], "right")) - 1, 0)]
        return start, attribution(self.snapshot, self.index, start, self.day)

    @property
    def sparkline(self) -> charts.Chart | None:
        return charts.line_chart(self.levels[["total"]], SPARKLINE_POINTS) if len(self.levels) > 1 else None

    # Holdings: after the last close or, before there is one, the pro forma.

    @cached_property
    def holdings(self) -> pd.DataFrame | None:
        if self.day:
            return holdings_on(self.snapshot, self.index, self.day)
        if not self.last_review:
            return None
        cutoff, struck = self.last_review.review.cutoff, self.last_review.struck
        return calculator(self.snapshot, self.index, cutoff).describe_daily(struck.frame("holdings"), cutoff)

    @property
    def holdings_day(self) -> pd.Timestamp:
        return self.day or next(iter(self.strikes)).cutoff

    def holdings_at(self, day: pd.Timestamp) -> pd.DataFrame | None:
        if day == self.day:
            return self.holdings
        if self.day and self.levels.index[0] <= day < self.calendar.shift(self.day, 1):
            return holdings_on(self.snapshot, self.index, day)
        return None

    @cached_property
    def parent_holdings(self) -> pd.DataFrame | None:
        """Of the same close as the index's own, or none."""
        found = [held for each in self.parents if self.day and (held := each.holdings_at(self.day)) is not None]
        return composition.united(found) if found and len(found) == len(self.parents) else None

    def largest(self, holdings: pd.DataFrame) -> pd.DataFrame:
        return composition.largest(holdings, self.parent_holdings)

    def sectors(self, holdings: pd.DataFrame) -> pd.DataFrame:
        return composition.breakdown(holdings, self.parent_holdings, "sector", SECTOR_ROWS)

    def countries(self, holdings: pd.DataFrame) -> pd.DataFrame:
        return composition.breakdown(holdings, self.parent_holdings, "country", COUNTRY_ROWS).rename(formats.country)

    def ratings(self, holdings: pd.DataFrame) -> pd.DataFrame:
        return composition.by_rating(holdings, self.parent_holdings)

    def maturities(self, holdings: pd.DataFrame) -> pd.DataFrame:
        return composition.by_maturity(holdings, self.parent_holdings, self.holdings_day)

    def characteristics(self, holdings: pd.DataFrame) -> list[figures.Characteristic]:
        own = self._figures(holdings)
        if isinstance(self.definition, Limited):
            own.pop("market_value_usd", None)  # only the parent's, borrowed to turn weights into face amounts
        return figures.characteristics(own, {} if self.parent_holdings is None else self._figures(self.parent_holdings))

    def _figures(self, holdings: pd.DataFrame) -> Summary:
        market, day = self.snapshot.market, self.holdings_day
        found = of_bonds(holdings, day) if self.definition.holds_bonds else of_equities(holdings, market, day)
        return found | scores(holdings, self.last_review.scores) if self.last_review else found

    @property
    def methodology(self) -> list[str]:
        return methodology.paragraphs(self.definition)

    # Reviews.

    @cached_property
    def strikes(self) -> dict[Review, Sealed]:
        """The reviews that are struck, oldest first, with their dates after any postponement."""
        stages = {review: self.ledger.stage(review.key, STRUCK) for review in self.snapshot.reviews(self.index)}
        return {review: stage for review, stage in stages.items() if stage}

    @cached_property
    def last_review(self) -> LastReview | None:
        """The review in force after the last close; before there is a close, the first."""
        if not self.strikes:
            return None
        in_force = [review for review in self.strikes if self.day and review.effective <= self.day]
        review = in_force[-1] if in_force else next(iter(self.strikes))
        names = self.snapshot.market.as_of(self.definition.reference, review.cutoff)["name"].dropna()
        return LastReview(review, self.strikes[review], names)

    @property
    def next_reviews(self) -> list[Review]:
        coming = [review for review in self.snapshot.reviews(self.index) if not self.day or review.effective > self.day]
        return coming[:NEXT_REVIEWS]
