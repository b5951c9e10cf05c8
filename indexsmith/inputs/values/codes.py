"""Country and currency codes, and the names that stand for them."""

import re
import unicodedata
from functools import cache

# Codes that old data still carries, and some in use that ISO never assigned.
_OTHER_COUNTRIES = {"AN": "Netherlands Antilles", "CS": "Serbia and Montenegro", "XK": "Kosovo", "YU": "Yugoslavia"}
_OTHER_CURRENCIES = (
    "ANG ATS AZM BEF BGL BGN BYR CNH CSD CUC CYP DEM EEK ESP FIM FRF GHC GRD HRK IEP ITL LTL LUF LVL MGF MRO MTL MZM "
    "NLG PTE ROL SDD SIT SKK SLL SRG STD TMM TRL VEB VEF YUM ZMK ZWD ZWL ZWN ZWR"
)
_EVERYDAY_NAMES = {
    "AE": ("UAE",),
    "BN": ("Brunei",),
    "CI": ("Ivory Coast",),
    "CN": ("Mainland China", "PRC"),
    "FK": ("Falkland Islands",),
    "GB": ("UK", "Great Britain", "Britain", "England", "Scotland", "Wales"),
    "HK": ("Hong Kong SAR",),
    "IE": ("Republic of Ireland",),
    "KR": ("Korea", "Republic of Korea", "Korea (South)"),
    "MO": ("Macau",),
    "NL": ("Holland",),
    "RU": ("Russia",),
    "SX": ("Sint Maarten",),
    "TR": ("Turkey",),
    "VI": ("US Virgin Islands", "United States Virgin Islands"),
}

# Pence, cents, agorot and fils, each with its main unit and the number of them in one.
SUBUNITS = {"GBX": ("GBP", 100), "ZAC": ("ZAR", 100), "ILA": ("ILS", 100), "KWF": ("KWD", 1000)}
# Terminals tell a subunit from its main unit by a small last letter alone.
_SUBUNIT_SPELLINGS = {
    "GBp": "GBX", "GBx": "GBX", "ZAc": "ZAC", "ZAr": "ZAC", "ILa": "ILA", "ILs": "ILA", "KWd": "KWF", "KWf": "KWF",
}  # fmt: skip
_SIGNS = {
    "€": "EUR", "£": "GBP EGP FKP GIP IEP CYP", "¥": "JPY CNY CNH", "₹": "INR", "₩": "KRW", "₪": "ILS", "₺": "TRY TRL",
    "₽": "RUB",
}  # fmt: skip
_DOLLARS = "ARS AUD BBD BMD BND BRL BSD CAD CLP COP FJD HKD JMD KYD MXN NAD NZD SGD TTD TWD USD UYU XCD ZWL"
_DOLLAR_SIGNS = {"NT$": "TW", "R$": "BR", "A$": "AU", "C$": "CA", "S$": "SG"}  # the others start as their codes do


def squashed(name: str) -> str:
    """Lower-case letters and digits alone, so that `Free Float` meets `free_float`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name))).casefold()


@cache
def countries() -> frozenset[str]:
    return frozenset(_country_by_name().values())


@cache
def currencies() -> frozenset[str]:
    import pycountry

    current = (currency.alpha_3 for currency in pycountry.currencies)
    return frozenset({*current, *_OTHER_CURRENCIES.split(), *SUBUNITS})


def country_code(name: str) -> str:
    """The two-letter code for a code or an English name. Anything else comes back unchanged."""
    return _country_by_name().get(_country_key(name), name)


def currency_code(spelling: str) -> str:
    """The code in capitals. An unknown minor unit, such as `USd`, is never taken for its main unit."""
    if re.fullmatch("[A-Z]{2}[a-z]", spelling):
        return _SUBUNIT_SPELLINGS.get(spelling, spelling)
    return spelling.upper()


def _country_key(name: str) -> str:
    return squashed(re.sub(r"\bthe\b", "", name.casefold().replace("&", "and")))


@cache
def _country_by_name() -> dict[str, str]:
    import pycountry

    fields = ("alpha_2", "alpha_3", "name", "official_name", "common_name")
    names = [(getattr(country, field, ""), country.alpha_2) for country in pycountry.countries for field in fields]
    names += [(name, code) for code, everyday in _EVERYDAY_NAMES.items() for name in everyday]
    names += [(name, code) for code, full in _OTHER_COUNTRIES.items() for name in (code, full)]
    return {_country_key(name): code for name, code in names if name}


def can_stand_for(sign: str, currency: str) -> bool:
    """Whether a sign or a code beside an amount fits this currency. A pound sign does not fit pence."""
    if sign.endswith("$"):
        return currency in _DOLLARS.split() and (sign == "$" or _DOLLAR_SIGNS.get(sign, sign[:-1]) in currency[:2])
    return currency in _SIGNS.get(sign, sign).split() or {sign, currency} == {"CNY", "CNH"}
