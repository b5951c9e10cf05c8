"""What one cell's text means. Whether that value is allowed is for the schemas to say."""

import calendar
import datetime as dt
import re
import unicodedata
from functools import cache

from indexsmith.inputs.tables import Column
from indexsmith.inputs.values import codes, exchanges, ratings


class Misspelt(ValueError):
    """The text is no value of its column's kind. The message follows the text in a fault."""


UNSAVED_FORMULA = "#FORMULA!"  # what a workbook's reader puts in such a cell
_PADDING = re.compile(r"\A[\s\x00\u200b\ufeff]+|(?<![\s\x00\u200b\ufeff])[\s\x00\u200b\ufeff]+\Z")
_QUOTED = re.compile(r'=?"([^"]*)"')  # ="007" is how exports keep a spreadsheet off an id
_NO_TEXT = re.compile(r"|[-–—]+|N/A|#N/A.*", re.IGNORECASE)
_NO_VALUE = re.compile(r"NA|N\.A\.|NaN|NaT|NULL|None|[$€£¥]\s*-", re.IGNORECASE)  # but NA is a ticker, and Namibia


def filled(cell: str, column: Column) -> str | None:
    """The cell without its padding, or None if it stands for nothing."""
    if column.kind == "id" and cell.isascii() and cell.isalnum():  # most cells of a large file
        return cell
    text = _PADDING.sub("", cell)
    if quoted := _QUOTED.fullmatch(text):
        text = quoted[1].strip()
    is_name = column.kind in {"id", "text"}
    if _NO_TEXT.fullmatch(text) or (_NO_VALUE.fullmatch(text) and not is_name and not _is_namibia(text, column)):
        return None
    return unicodedata.normalize("NFC" if is_name else "NFKC", text)


def value_text(cell: str, column: Column) -> str | None:
    """The same, for a cell whose value is needed."""
    if cell == UNSAVED_FORMULA:
        raise Misspelt("is a formula with no saved value. Open the workbook in Excel and save it, or paste values.")
    return filled(cell, column)


def _is_namibia(text: str, column: Column) -> bool:
    return column.kind == "country" and text.upper() == "NA"


# Words

_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False)


def word(text: str, column: Column) -> str | bool | None:
    """The stored spelling of anything but a number or a date. An unknown word is kept for the schema to refuse."""
    match column.kind:
        case "text":
            return " ".join(text.split())
        case "choice":
            return _choice(text, column)
        case "tags":
            tags = {_choice(tag.strip(), column) for tag in re.split("[;,|]", text) if tag.strip()}
            return ";".join(sorted(tags)) or None
        case "country":
            return codes.country_code(text)
        case "currency":
            return codes.currency_code(text)
        case "exchange":
            is_mic = len(text) == 4 and text[0] in "Xx"
            return text.upper() if is_mic else exchanges.mic(text) or text.upper()
        case "rating":
            return ratings.canonical(text, column.name)
        case "boolean":
            if text.lower() not in _TRUTH:
                raise Misspelt("is neither true nor false. Write one of them, or leave it empty.")
            return _TRUTH[text.lower()]
    return text


def _choice(text: str, column: Column) -> str:
    wanted = codes.squashed(text).replace("actual", "act")
    return next((choice for choice in column.choices if codes.squashed(choice) == wanted), text)


# Numbers

_MONEY = r"[A-Z]{0,2}\$|[€£¥₹₩₪₺₽]|[A-Z]{3}"
_SUBUNIT = rf"GBp|KWd|(?i:{'|'.join(codes.SUBUNITS)})"
_PENCE = re.compile(rf"[\d.,' ]+(?:p|c|¢|(?i:pence|cents?|cts?\.?|fils)|{_SUBUNIT})|(?:{_SUBUNIT}) ?[\d.,' ]+")


@cache
def _number_pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), f"[{',' if decimal == '.' else '.'}'’ ]"
    thousands = rf"[1-9]\d{{0,2}}(?P<group>{group})\d{{3}}(?:(?P=group)\d{{3}})*"
    grouped = thousands + (r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else "")  # India writes 12,34,567
    digits = rf"(?:{grouped})(?:{point}\d*)?|(?:\d+(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d{{1,3}})?"
    return re.compile(
        rf"(?P<sign>[+-]?)(?:(?P<before>{_MONEY}) ?)?(?P<late_sign>-?)(?P<digits>{digits}) ?(?P<after>%|{_MONEY})?",
        re.ASCII,
    )


def number(text: str, column: Column, decimal: str) -> float:
    """The number, given the file's decimal mark."""
    plain = re.sub(r"\A([^\d(]*)\((.*)\)\Z", r"-\1\2", text.replace("−", "-"))  # accountants' brackets
    found = _number_pattern(decimal).fullmatch(plain)
    if not found or (found["sign"] and found["late_sign"]) or _PENCE.fullmatch(text):
        raise Misspelt(_why_not_a_number(text, column))
    digits = re.sub(f"[^0-9eE+{decimal}-]", "", found["digits"])
    mantissa, _, exponent = digits.replace(decimal, ".").lower().partition("e")
    shift = sum(_unit_shift(unit, column) for unit in (found["before"], found["after"]) if unit)
    # Shifting the exponent makes 85.3% the same float as 0.853; dividing by 100 would not.
    return float(f"{found['sign']}{found['late_sign']}{mantissa}e{int(exponent or 0) + shift}")


def currency_sign(text: str) -> str | None:
    """The sign or code beside an amount, as in `£0.20` or `12 EUR`."""
    found = re.search(_MONEY, text)
    return found[0] if found else None


def _unit_shift(unit: str, column: Column) -> int:
    if unit == "%" and column.unit in {"fraction", "percent"}:
        return -2 if column.unit == "fraction" else 0
    is_currency = unit in codes.currencies() if unit.isalpha() else unit != "%"
    if is_currency and column.unit in {"money", "percent"}:
        return 0
    raise Misspelt(f"has the unit {unit}, which does not fit this column. Give the number alone.")


def _why_not_a_number(text: str, column: Column) -> str:
    if _PENCE.fullmatch(text):
        return (
            "is marked as pence or cents, but amounts are read in the security's own currency. "
            "Give the number alone, and make that currency GBX, ZAC, ILA or KWF in equities."
        )
    if _looks_like_date(text):
        return "is a date, which a spreadsheet may have made from the number. Export the column again as numbers."
    if re.fullmatch(r"[\d.,' ]*\d ?[^\W\d]+\.?", text):
        return "has a word after the number. Give the number alone, and in full."
    return f"is not a number. Correct it, or {'remove the row' if column.required else 'leave it empty'}."


def _looks_like_date(text: str) -> bool:
    found = next(filter(None, (pattern.fullmatch(text) for pattern in (*_SHORT_DATES, *_DATES))), None)
    name = found and found.groupdict().get("name")
    return bool(found and (not name or _month(name) or name.lower() in _FOREIGN_MONTHS.split()))


# Dates

_TIME = r"(?:[T ]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d:?(?:\d\d)?)?)?"
_NAME, _YEAR = r"(?P<name>[A-Z]{3,9})\.?", r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(pattern + _TIME, re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?",
        rf"(?P<first>\d\d?)[/.] ?(?P<second>\d\d?)[/.] ?{_YEAR}",
        r"(?P<first>\d\d?)-(?P<second>\d\d?)-(?P<year>\d{4})",  # 24-08-23 could start with its year
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*{_YEAR}",
        rf"{_NAME}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
    )
]
_SHORT_DATES = [re.compile(r"\d\d?[-. ]+(?P<name>[^\W\d]{3})"), re.compile(r"(?P<name>[^\W\d]{3})[- ]\d\d")]
# As Excel shortens them in western Europe. They only help to explain a number that became a date.
_FOREIGN_MONTHS = "ene gen fev fév mär mrz mrt abr avr mai mag mei maj giu lug ago set okt ott out dez dic déc des"
_MONTHS = "january february march april may june july august september october november december"
_SERIAL = re.compile(r"([0-9]{5})(?:[.,][0-9]+)?")
_SERIAL_ZERO = dt.date(1899, 12, 30)
_FIRST_SERIAL = 25569  # 1970-01-01; a smaller number is likelier a mistake


def date(text: str, column: Column, order: str) -> dt.date:
    """The day, given whether days ("dmy"), months ("mdy") or years ("ymd") come first. A time of day is dropped."""
    if (serial := _SERIAL.fullmatch(text)) and int(serial[1]) >= _FIRST_SERIAL:
        return _SERIAL_ZERO + dt.timedelta(days=int(serial[1]))
    parts = next((found.groupdict() for pattern in _DATES if (found := pattern.fullmatch(text))), None)
    if parts is None:
        raise Misspelt("is not a date. Write it like 2024-08-23.")
    if "first" in parts and order == "ymd":
        if len(parts["first"]) != 2 or len(parts["year"]) != 2:
            raise Misspelt("cannot be read with the year first, as --date-order asks. Write the whole file one way.")
        parts = {"year": parts["first"], "month": parts["second"], "day": parts["year"]}
    elif "first" in parts:
        parts["day"], parts["month"] = (parts["first"], parts["second"])[:: 1 if order == "dmy" else -1]
    year, day = int(parts["year"]), int(parts["day"])
    month = _month(parts["name"]) if "name" in parts else int(parts["month"])
    if len(parts["year"]) == 2:
        year += 2000 if column.ahead or year < 50 else 1900
    if not (year and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        raise Misspelt("is not a day of the calendar. Correct it.")
    return dt.date(year, month, day)


def _month(name: str) -> int:
    return next((month for month, full in enumerate(_MONTHS.split(), start=1) if full.startswith(name.lower())), 0)
