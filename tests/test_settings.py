import re
import tomllib

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.inputs.values import codes
from indexsmith.settings import parse_settings, read_options, read_settings
from indexsmith.settings.indexes import _countries

CHANGE = '[[change]]\nindex = "us-1250"\nannounced = 2025-01-01\n'


def parse(text):
    return parse_settings(tomllib.loads(text))


def test_like_copies_an_index_as_the_user_has_changed_it():
    indexes = parse('[index.us-500]\nlike = "us-1250"\nsize = 500\n[index.us-1250]\nipo_rank = 400').indexes
    assert (indexes["us-500"].size, indexes["us-500"].ipo_rank, indexes["us-1250"].size) == (500, 400, 1250)


def test_tax_tables_merge_from_the_top_level_down():
    indexes = parse("default_tax = 0.2\n[tax]\nFR = 0.25\n[index.global.tax]\nUS = 0.15").indexes
    assert [indexes["global"].tax[country] for country in ("FR", "US", "CH")] == [0.25, 0.15, 0.35]
    assert (indexes["us-1250"].tax["US"], indexes["us-1250"].default_tax) == (0.30, 0.2)


def test_sixty_days_are_notice_enough():
    assert len(parse(CHANGE + "effective = 2025-03-02\nsettings = { size = 9 }").changes) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[index.us-1250]\nsise = 5", "'sise' is unknown. Did you mean 'size'?"),
        ("[index.us-125]\nsize = 5", "Did you mean 'us-1250'?"),
        ("[index.us-1250]\nsize = true", "size cannot be true or false"),
        ("[gate]", "Did you mean 'gates'?"),
        ("[index.us-1250]\nsize = 0", "size: Input should be greater than or equal to 1"),
        ('[index.us-1250]\ntypes = ["comon"]', "types.0"),
        ('[index.a]\nlike = "b"\n[index.b]\nlike = "a"', "is like itself"),
        ('[index."../x"]\nlike = "us-1250"', "a name of its own"),
        ('[index.inputs]\nlike = "us-1250"', "a name of its own"),
        ('[index.a]\nkind = "supplied"\ncalendar = "MARS"', "no calendar 'MARS'"),
        ('[index.us-corp-ig]\nparent = "us-corp-ig-esg"', "its own ancestor"),
        ('[index.us-corp-ig]\nparent = "us-1250"', "both hold bonds"),
        (CHANGE + "effective = 2025-03-01\nsettings = { size = 9 }", "under 60 days' notice"),
        (CHANGE + "effective = 2205-05-15\nsettings = { size = 9 }", "years after its announcement"),
        (CHANGE + 'effective = 2025-06-01\nsettings = { calendar = "XLON" }', "fixed at launch"),
        ('[[reclassification]]\ncountry="GR"\nto="developed"\nproposed=2024-10-01\nconfirmed=2024-10-30', "October"),
        ("index = 3", "Write [index.<name>]"),
        ('[index.us-1250]\ncountries = "US"', 'countries: It must be a list. Write it in square brackets: ["US"].'),
        ('[index.us-1250]\ncountries = ["USA"]', "'USA' is not a country's two-letter ISO code. Did you mean 'US'?"),
        (
            '[index.us-1250]\ncountries = ["UK"]',
            "countries: 'UK' is not a country's two-letter ISO code. Did you mean 'GB'?",
        ),
        ("[tax]\nUK = 0.1", "Did you mean 'GB'?"),
        ("tax = 0.1", "tax: It must be a table."),
        ('[regions]\nNowhere = ["ZZ"]', "regions: 'ZZ' is not a country's"),
        (CHANGE + 'effective = 2025-06-01\nsettings = { countries = ["UK"] }', "Did you mean 'GB'?"),
        ('[[reclassification]]\ncountry="UK"\nto="neither"\nproposed=2024-10-01\nconfirmed=2025-10-01', "'GB'?"),
        ("[index.us-1250]\nannounce_days = 6", "announce_days (6) is more than cutoff_days (5)"),
        ('[desk]\nwebhook = "example"', "must start with http"),
        ('[vendor.a]\npattern = "*"\ntable = "nope"', "[vendor.a]: table: There is no table 'nope'."),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(IndexsmithError, match=re.escape(message)):
        parse(text)


def test_the_built_in_countries_and_retired_codes_are_known():
    for definition in parse("").indexes.values():
        for name, field in type(definition).model_fields.items():
            assert set(_countries(field.annotation, getattr(definition, name))) <= codes.countries()
    assert parse('[index.us-1250]\ncountries = ["AN", "GB"]').indexes["us-1250"].countries == ("AN", "GB")


def test_a_change_is_checked_with_those_before_it():
    def changes(cutoff_days, announce_days):
        first = f"{CHANGE}effective = 2025-06-01\nsettings = {{ cutoff_days = {cutoff_days} }}\n"
        return parse(f"{first}{CHANGE}effective = 2025-07-01\nsettings = {{ announce_days = {announce_days} }}").changes

    assert len(changes(8, 8)) == 2
    with pytest.raises(IndexsmithError, match=re.escape("announce_days (4) is more than cutoff_days (3)")):
        changes(3, 4)


def test_a_mistaken_option_is_named_as_it_was_typed():
    with pytest.raises(IndexsmithError, match=r"^--table: There is no table 'nope'\."):
        read_options({"table": "nope"})


def test_bad_toml_names_its_file_and_line(tmp_path):
    (tmp_path / "indexsmith.toml").write_text("\n[index")
    with pytest.raises(IndexsmithError, match=r"indexsmith\.toml: .*end of document"):
        read_settings(tmp_path / "indexsmith.toml")
