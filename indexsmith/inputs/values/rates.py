"""What a US dollar has cost in the main currencies, as a check on rates that are upside down or in the wrong unit."""

# Units for one dollar: round figures below the lowest and above the highest since about 1999.
UNITS_PER_USD = {
    "AED": (3, 4.5), "AUD": (0.8, 2.3), "BRL": (1.3, 12), "CAD": (0.85, 1.8), "CHF": (0.5, 2), "CLP": (380, 2000),
    "CNH": (5, 10), "CNY": (5, 10), "COP": (1300, 9000), "CZK": (12, 48), "DKK": (4, 10), "EGP": (3, 200),
    "EUR": (0.55, 1.35), "GBP": (0.4, 1.1), "HKD": (7, 8.5), "HUF": (120, 700), "IDR": (6000, 35000), "ILS": (2, 5.5),
    "INR": (35, 180), "JPY": (65, 260), "KRW": (800, 2400), "KWD": (0.2, 0.4), "MAD": (6, 14), "MXN": (8, 40),
    "MYR": (2.5, 6.5), "NOK": (4, 16), "NZD": (1, 2.9), "PEN": (2, 5.5), "PHP": (35, 95), "PLN": (1.8, 6.5),
    "QAR": (3, 4.5), "SAR": (3, 4.5), "SEK": (5, 16), "SGD": (1, 2.1), "THB": (25, 52), "TRY": (1, 300),
    "TWD": (24, 40), "ZAR": (5, 35),
}  # fmt: skip
