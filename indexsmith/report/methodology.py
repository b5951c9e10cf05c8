"""An index's methodology in a few sentences, with the figures of the settings that it runs under."""

import calendar
from collections.abc import Iterable, Iterator

from indexsmith.market.bonds import letters
from indexsmith.methodologies.base import Methodology
from indexsmith.methodologies.cap_weighted import CapWeighted
from indexsmith.methodologies.corporate_bonds import BondIndex, Corporate, HighYield, InvestmentGrade
from indexsmith.methodologies.esg_bonds import EsgClimate
from indexsmith.methodologies.global_equity import Global, LargeCap
from indexsmith.methodologies.quality_dividend import QualityDividend
from indexsmith.methodologies.real_estate import RealEstate
from indexsmith.methodologies.rule_based import RuleBased
from indexsmith.methodologies.us_1250 import Largest
from indexsmith.report.formats import count, day, usd

_BY_FLOAT = "Each is weighted by its free-float market cap."
_BY_VALUE = "Each is weighted by its market value, with accrued interest."


def paragraphs(index: Methodology) -> list[str]:
    if "holdings" in index.tables:
        return ["Its members and their sizes are supplied. They change at the close of each date supplied."]
    return [" ".join(part) for part in (list(_selection(index)), list(_timetable(index))) if part]


def _selection(index: Methodology) -> Iterator[str]:
    match index:
        case Largest():
            yield (
                f"It holds the {count(index.size)} largest eligible stocks by market cap, with a free float above "
                f"{_percent(index.min_free_float)}, a close above ${index.min_close_usd:g}, and trades on "
                f"{index.min_traded_days} of the last {index.trading_window_days} days."
            )
            yield _BY_FLOAT
        case Global():
            yield (
                f"It holds the largest stocks of {len(index.developed)} developed and {len(index.emerging)} emerging "
                f"markets, up to {_percent(index.coverage)} of their free-float market cap."
            )
            yield _BY_FLOAT
        case LargeCap():
            abroad = f" outside {_listed(index.excluded_countries)}" if index.excluded_countries else ""
            yield (
                f"It holds the parent’s largest stocks{abroad}, up to {_percent(index.coverage)} of the free-float "
                f"market cap of developed and of emerging markets, with a buffer of {_percent(index.size_band)}."
            )
            yield _BY_FLOAT
        case RealEstate():
            yield f"It holds the parent’s real estate companies and REITs in {len(index.countries)} countries."
            yield _BY_FLOAT
        case QualityDividend():
            yield (
                f"It leaves out the parent’s stocks that pay no dividend, and the {_percent(index.quality_removed)} of "
                "lowest quality."
            )
            yield (
                "Weights seek the most quality for the risk, with a yield above the parent’s, a beta of "
                f"{index.min_beta:g} to {index.max_beta:g} times the parent’s, and turnover of at most "
                f"{_percent(index.max_turnover)}."
            )
        case Corporate():
            yield (
                f"It holds rated corporate bonds in US dollars that are not in default, with {usd(index.min_amount)} "
                f"or more outstanding and at least {_years(index.min_years)} to run."
            )
            yield _BY_VALUE
        case HighYield() | InvestmentGrade():
            yield (
                f"It holds the parent’s bonds rated {letters(index.best_rating)} to {letters(index.worst_rating)}, "
                f"with {usd(index.min_amount)} or more outstanding{_further(index)}."
            )
            yield _BY_VALUE
        case EsgClimate():
            yield (
                f"It leaves out the parent’s issuers with any of {len(index.flags)} controversial involvements, and "
                "emerging-market issuers whose governance is below average."
            )
            yield (
                "Weights track the parent as closely as they can, while aiming for an ESG score "
                f"{_percent(index.esg_score_gain)} higher and a carbon intensity "
                f"{_percent(index.carbon_intensity_cut)} lower, with at most {_percent(index.max_issuer_weight)} in "
                "one issuer."
            )
        case RuleBased():
            yield from _by_rules(index)


def _further(index: HighYield | InvestmentGrade) -> str:
    if isinstance(index, HighYield):
        return f", from {len(index.countries)} countries"
    ceiling = "" if index.under_years is None else f" and under {index.under_years}"
    return f" and at least {_years(index.min_years)}{ceiling} to maturity, but no floaters or perpetuals"


def _by_rules(index: RuleBased) -> Iterator[str]:
    passing = f" with {_listed(index.screens)}" if index.screens else ""
    end = "lowest" if index.lowest_first else "highest"
    top = f": the {count(index.size)} with the {end} {index.rank_by}" if index.size else ""
    yield f"It holds the parent’s members{passing}{top}."
    caps = {"security": index.max_weight, **index.max_group_weight}
    capped = [f"{_percent(most)} in one {group}" for group, most in caps.items() if most]
    weights = "equal" if index.weight_by == "equal" else f"in proportion to {index.weight_by}"
    yield f"Weights are {weights}{f', with at most {_listed(capped)}' if capped else ''}."


def _timetable(index: Methodology) -> Iterator[str]:
    when = "every month" if len(set(index.months)) == 12 else _months(index.months)
    ipo_months = index.ipo_months if isinstance(index, CapWeighted) else ()
    ipos = f" New listings can join in {_months(ipo_months)}." if ipo_months else ""
    yield f"It is reconstituted at the end of {when}, on the data of {index.cutoff_days} market days before.{ipos}"
    if isinstance(index, BondIndex) and index.costs_from:
        yield f"From {day(index.costs_from)}, its total return bears the bid-ask spread on what a reconstitution buys."


def _months(months: Iterable[int]) -> str:
    return _listed(calendar.month_name[month] for month in sorted(set(months)))


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def _percent(fraction: float) -> str:
    return f"{100 * fraction:g}%"


def _years(years: int) -> str:
    return "1 year" if years == 1 else f"{years} years"
