"""A corrected rule is named only for a result that met it."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from indexsmith.controls import Controls, Suspension
from indexsmith.editions.equities import CORRECTED
from indexsmith.editions.rules import Made
from indexsmith.market.view import Market
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.supplied import Supplied
from tests.desk import day
from tests.equities import PLAIN, rows

SUNDAY, MONDAY = "2024-06-09", "2024-06-10"
SPINOFF = (MONDAY, "A", "spinoff", "C")
US_1250, SUPPLIED = BUILT_IN["us-1250"], Supplied()


def met(*events, definition=US_1250, kind="levels", last="2024-06-14", closes=(), decisions=()):
    tables = {
        "equities": pd.DataFrame({"date": day("2024-06-03"), "id": ["A", "B"], **PLAIN, "listing_date": day(MONDAY)}),
        "corporate_actions": rows("date id type other_id", *events).assign(ratio=1.0, amount=np.nan),
        "equity_prices": rows("date id close", *((each, "A", 1) for each in closes)),
    }
    made = Made(
        Market.of(tables, Controls(decisions)), definition, kind, day("2024-06-03"), day(last), pd.Index(["A", "B"])
    )
    return " & ".join(rule.name for rule in CORRECTED if rule.used(made))


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([(SUNDAY, "A", "dividend", None), (MONDAY, "A", "split", None)], "by ex-date"),
        ([SPINOFF, (MONDAY, "B", "merger", "C")], "made at the close"),
        ([SPINOFF, (MONDAY, "C", "spinoff", "D")], "may spin off another"),
        ([SPINOFF, (MONDAY, "A", "dividend", None)], "kept apart"),
    ],
)
def test_events_meet_a_rule_only_together(events, words):
    assert words in met(*events) and "&" not in met(*events)
    assert [met(event) for event in events] == ["", ""]
    assert met(*events, last="2024-06-07") == met(*events, definition=BUILT_IN["us-corp"]) == ""


def test_a_dividend_with_rights_was_wrong_only_where_the_rights_are_not_taken_up():
    events = (MONDAY, "A", "dividend", None), (MONDAY, "A", "rights", None)
    assert met(*events) == "" and "kept apart" in met(*events, definition=SUPPLIED)


def test_a_sundays_close_matters_only_with_none_on_monday():
    assert met(closes=[SUNDAY, MONDAY]) == "" and "counts until" in met(closes=[SUNDAY])


def test_a_relisting_matters_to_a_strike():
    assert "lists an id again" in met(("2024-06-04", "A", "delisting", None), kind="strike")
    assert met(("2024-06-11", "A", "delisting", None), kind="strike") == ""


def test_a_suspension_was_right_in_a_cap_weighted_index_unless_it_never_started():
    closed = Suspension(exchange="XNYS", day=date(2024, 6, 10), reason="closed")
    assert met(decisions=(closed,)) == "" and "suspension" in met(definition=SUPPLIED, decisions=(closed,))
    assert "suspension" in met(decisions=(closed, closed.model_copy(update={"lifted": True})))


def test_a_final_file_on_a_day_with_no_level():
    assert met(kind="final") == "" and "not calculated" in met(kind="final", last="2024-06-19")


def test_a_split_meets_a_rule_only_on_a_cutoff_with_no_level():
    found = [met((on, "A", "split", None), kind="strike", last=on) for on in (SUNDAY, MONDAY)]
    assert ["split once" in each for each in found] == [True, False]
