"""Corrected rules of the optimiser and the dividend indexes."""

import pandas as pd

from indexsmith.editions.rules import CorrectedRule, Made
from indexsmith.market.equities import last_closes
from indexsmith.methodologies.quality_dividend import QualityDividend
from indexsmith.methodologies.trading import close_age_days, idle_days


def _dividend_rules(made: Made) -> QualityDividend | None:
    return made.definition if made.kind == "strike" and isinstance(made.definition, QualityDividend) else None


def _had_a_halted_candidate(made: Made) -> bool:
    if not (rules := _dividend_rules(made)):
        return False
    closes = last_closes(made.market, made.last, made.market.as_of("equities", made.last, made.ids)["currency"])
    ages = close_age_days(made.market.calendar(rules.calendar), made.last, closes["price_date"])
    return not (ages < rules.halt_days).all()


def _had_an_idle_day(made: Made) -> bool:
    if not (rules := _dividend_rules(made)):
        return False
    days = pd.date_range(end=made.last, periods=rules.traded_value_days, unit="us")
    return bool(idle_days(made.market, days, made.market.as_of("equities", made.last, made.ids)).any())


def _had_negative_equity(made: Made) -> bool:
    if not _dividend_rules(made):
        return False
    return bool((made.market.as_of("fundamentals", made.last, made.ids)["debt_to_equity"] < 0).any())


def _relaxed_a_limit_on_groups(made: Made) -> bool:
    if made.strike is None or (rows := made.strike.constraints) is None:
        return False
    return bool(((rows["relaxed_by"] > 0) & rows["constraint"].duplicated(keep=False)).any())


CORRECTED: tuple[CorrectedRule, ...] = (
    CorrectedRule("a halted stock is neither bought nor sold", 2, _had_a_halted_candidate),
    CorrectedRule("a day without trading counts as no volume", 2, _had_an_idle_day),
    CorrectedRule("negative equity ranks worst on debt", 2, _had_negative_equity),
    CorrectedRule("a limit that gives way does so least in its worst group", 2, _relaxed_a_limit_on_groups),
)
