"""The global parents and real estate, through the production line, since each builds on its parent."""

import pytest

from tests.desk import command, day, feed, new_home, produce, published
from tests.equities import listed, market, rows

REAL_ESTATE = {"trbc": "6010101010"}


def members(home, index, effective):
    return published(home, f"{index}/{effective}/final.csv")["weight"]


def test_global_takes_names_until_its_coverage_is_met_and_ipos_above_its_smallest(tmp_path):
    securities = {
        "a": {"shares": 50},
        "b": {"shares": 30, "domicile": "BR"},
        "crosses": {"shares": 15, **REAL_ESTATE},
        "beyond": {"shares": 5, **REAL_ESTATE},
        "frontier": {"shares": 99, "domicile": "VN"},
        "ipo-large": listed("2024-10-01", shares=16, type="reit"),
        "ipo-small": listed("2024-10-01", shares=15, type="reit"),
        "ipo-bank": listed("2024-10-01", shares=20),
    }
    home = new_home(tmp_path, market(securities), "[index.global]\ncoverage = 0.9")
    assert not produce(home, "global-real-estate", since="2024-08-01")
    assert members(home, "global", "2024-08-30").to_dict() == pytest.approx(
        {"a": 50 / 95, "b": 30 / 95, "crosses": 15 / 95}
    )
    assert list(members(home, "global", "2024-11-07").index) == ["a", "b", "crosses", "ipo-bank", "ipo-large"]
    assert members(home, "global-real-estate", "2024-11-07").to_dict() == pytest.approx(
        {"crosses": 15 / 31, "ipo-large": 16 / 31}
    )


def test_large_caps_are_cut_by_segment_and_banded(tmp_path):
    sizes = {"us": 999, "de1": 600, "de2": 300, "de3": 60, "de4": 40, "br1": 9, "br2": 1}
    tables = market({id_: {"shares": size, "domicile": id_[:2].upper()} for id_, size in sizes.items()}, "2025-02-28")
    home = new_home(tmp_path, tables, "[index.global]\ncoverage = 1.0")
    # 85% of 600 + 400 + 320 + 250 is crossed at 250. So members stay from 167.5, and others enter from 332.5.
    resized = [("2025-02-03", id_, size * 1e6, 1) for id_, size in {"de2": 250, "de3": 320, "de4": 400}.items()]
    feed(home, {"shares": rows("date id shares free_float", *resized)})
    assert not produce(home, "intl-large-cap", since="2024-08-01")
    assert list(members(home, "intl-large-cap", "2024-08-30").index) == ["br1", "de1", "de2"]
    assert list(members(home, "intl-large-cap", "2025-02-28").index) == ["br1", "de1", "de2", "de4"]


def test_real_estate_launches_at_its_inception_from_its_parents_live_holdings(tmp_path):
    securities = {"old-code": {"trbc": "5540201010"}, "reit": {"type": "reit"}, "gone": REAL_ESTATE, "bank": {}}
    securities |= {"mexican": {"domicile": "MX", **REAL_ESTATE}, "greek": {"domicile": "GR", **REAL_ESTATE}}
    tables = market(securities, "2013-10-18", day("2013-08-01"))
    tables["corporate_actions"] = rows("date id type", ("2013-09-16", "gone", "delisting"))
    home = new_home(tmp_path, tables, "[index.global]\ncoverage = 1.0")
    assert not produce(home, "global-real-estate", since="2013-01-01")
    assert list(members(home, "global-real-estate", "2013-10-15").index) == ["greek", "old-code", "reit"]
    assert published(home, "global/levels.csv", "date").index[0] == "2013-08-30"


@pytest.mark.parametrize("first_supplied", ["2024-08-01", "2024-08-30"])
def test_supplied_holdings_replace_a_parent_and_its_deletions_pass_on(tmp_path, first_supplied):
    tables = market({"a": REAL_ESTATE, "b": REAL_ESTATE, "outside": REAL_ESTATE}, "2024-09-30")
    supplied = [(first_supplied, "global", "a", 0.5), (first_supplied, "global", "b", 0.5)]
    tables["holdings"] = rows("date index id weight", *supplied, ("2024-09-16", "global", "a", 1))
    home = new_home(tmp_path, tables, '[index.global]\nkind = "supplied"')
    assert not produce(home, "global-real-estate", since="2024-08-01", to="2024-08-23")
    assert list(published(home, "global-real-estate/2024-08-30/proforma.csv").index) == ["a", "b"]
    assert not produce(home, "global-real-estate")
    held = [command(home, "holdings", "global-real-estate", "--date", on) for on in ("2024-09-13", "2024-09-16")]
    assert ["\nb " in table for table in held] == [True, False]
    assert command(home, "verify") == "global: ok\nglobal-real-estate: ok\n"


def test_a_currency_with_no_rate_stops_the_review_and_does_not_drop_the_country(tmp_path):
    home = new_home(tmp_path, market({"us": {}, "jp": {"domicile": "JP", "currency": "JPY"}}, "2024-08-30"))
    assert "an fx rate for JPY" in produce(home, "global", since="2024-08-01")["global"]
    assert not list(home.published.iterdir())


def test_a_reclassified_country_moves_the_february_after_it_is_confirmed(tmp_path):
    move = '[[reclassification]]\ncountry = "VN"\nto = "emerging"\nproposed = 2023-10-02\nconfirmed = 2024-10-01\n'
    home = new_home(tmp_path, market({"us": {}, "vn": {"domicile": "VN"}}, "2025-02-28"), move)
    assert not produce(home, "global", since="2024-08-01")
    assert ["vn" in members(home, "global", on) for on in ("2024-11-07", "2025-02-28")] == [False, True]


def test_a_default_launch_passes_over_reviews_from_before_the_rates(tmp_path):
    tables = market({"us": {}, "jp": {"domicile": "JP", "currency": "JPY"}}, "2024-08-30", first=day("2024-02-01"))
    home = new_home(tmp_path, tables | {"fx": rows("date currency usd_per_unit", ("2024-04-01", "JPY", 0.5))})
    assert not produce(home, "global")
    assert list(published(home, "global/levels.csv", "date").index) == ["2024-08-30"]


def test_a_name_that_a_supplied_parent_adds_after_the_childs_cutoff_does_not_hold_the_child_up(tmp_path):
    tables = market({"a": REAL_ESTATE, "new": listed("2024-08-27", **REAL_ESTATE)}, "2024-08-30")
    tables["holdings"] = rows("date index id shares", *(("2024-08-30", "global", each, 1) for each in ("a", "new")))
    home = new_home(tmp_path, tables, '[index.global]\nkind = "supplied"')
    assert not produce(home, "global-real-estate", since="2024-08-01")
    assert list(members(home, "global", "2024-08-30").index) == ["a", "new"]
    assert list(members(home, "global-real-estate", "2024-08-30").index) == ["a"]
