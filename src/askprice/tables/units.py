"""Currencies, units and words such as "million": what may stand beside a number."""

import unicodedata

# Each sign, with the codes and other spellings that it can stand for.
_CURRENCIES_BY_SIGN = {
    "$": "usd cad aud nzd sgd hkd twd mxn ars clp cop uyu dop jmd ttd bsd bbd bzd fjd xcd nad brl",
    "€": "eur",
    "£": "gbp egp",
    "¥": "jpy cny",
    "₹": "inr",
    "rs": "inr pkr lkr npr mur",
    "kr": "sek nok dkk isk",
    "fr": "chf xaf xof xpf rwf",
    "₩": "krw",
    "₽": "rub",
    "₺": "try",
    "₴": "uah",
    "₪": "ils",
    "₫": "vnd",
    "฿": "thb",
    "₱": "php",
    "₦": "ngn",
    "¤": "pln czk huf ron bgn rsd zar idr myr aed sar qar kwd bhd omr jod tnd mad dzd lyd iqd irr lbp kes "
    "tzs ugx ghs etb zmw bwp mzn aoa bdt mmk khr lak mnt kzt uzs azn gel amd byn mdl mkd bam hrk pen "
    "bob pyg ves crc gtq hnl nio pab",
}
_SIGNS_AND_CODES = {(sign, code) for sign, codes in _CURRENCIES_BY_SIGN.items() for code in codes.split()}
_SIGNS_AND_CODES.add(("rs", "₹"))
_SPELLINGS = {
    "usd": "us$ $us u$s",
    "cad": "c$ ca$ can$ cdn$ $ca",
    "aud": "a$ au$",
    "nzd": "nz$",
    "sgd": "s$",
    "hkd": "hk$",
    "twd": "nt$",
    "mxn": "mx$ mex$",
    "brl": "r$ reais",
    "$": "dollar dollars peso pesos",
    "€": "euro euros",
    "jpy": "円 yen jp¥",
    "cny": "元 rmb yuan cn¥",
    "krw": "원 won",
    "rub": "руб р",
    "rsd": "дин",
    "uah": "грн",
    "bgn": "лв",
    "pln": "zł zl",
    "czk": "kč",
    "ron": "lei",
    "try": "tl",
    "idr": "rp",
    "myr": "rm",
    "chf": "sfr",
    "kes": "ksh",
    "pen": "s/",
    "vnd": "đ",
    "thb": "บาท baht",
    "aed": "د.إ dhs",
    "fr": "fcfa",
    "sar": "ر.س",
    "egp": "ج.م e£",
    "rs": "rupee rupees ₨",
}
_CURRENCIES = {name: name for pair in _SIGNS_AND_CODES for name in pair} | {
    spelling: code for code, spellings in _SPELLINGS.items() for spelling in spellings.split()
}

POWERS_OF_TEN = {
    **dict.fromkeys(("k", "thousand", "tsd", "тыс", "千", "천", "tys", "ribu", "nghìn", "ngàn"), 3),
    **dict.fromkeys(("万", "萬", "만"), 4),
    **dict.fromkeys(("lakh", "lakhs", "lac", "lacs"), 5),
    **dict.fromkeys(("million", "millions", "mn", "mln", "mio", "млн"), 6),
    **dict.fromkeys(("millionen", "millones", "milhão", "milhões", "milioni", "miljoen", "milyon"), 6),
    **dict.fromkeys(("juta", "jt", "triệu", "百万", "百萬", "백만"), 6),
    **dict.fromkeys(("crore", "crores", "cr", "千万", "千萬", "천만"), 7),
    **dict.fromkeys(("亿", "億", "억"), 8),
    **dict.fromkeys(("billion", "billions", "bn", "mrd", "mld", "млрд", "miliar", "tỷ"), 9),
}
# Away from money, these are metres and bytes.
POWERS_OF_TEN_IN_MONEY = POWERS_OF_TEN | {"m": 6, "mm": 6, "b": 9}
# Words that multiply only beside certain currencies: "mil" is a thousand reais, but a million dollars.
_LOCAL_POWERS_OF_TEN = {
    "inr": {"l": 5},
    "brl": {"mil": 3, "mi": 6},
    "idr": {"rb": 3, "m": 9},
    "vnd": {"tr": 6},
    "try": {"bin": 3},
    "czk": {"tis": 3, "mil": 6},
}
_HUNDREDTHS = {("p", "£"), ("pence", "£")} | {
    (word, sign) for word in ("¢", "c", "ct", "cent") for sign in "$€"
}

# The unit of a column of bare fractions, to which "90%" converts as 0.9.
FRACTION = "fraction"
# The unit of money, and of a column with cells such as "500k", where "1.2m" is no length.
COUNT = "count"

# By dimension: the size of each unit, and its spellings, of which the first is the usual one.
_UNITS: dict[str, dict[str, float]] = {
    "share": {FRACTION: 1, "% percent pct ٪": 0.01, "‰": 0.001},
    "mass": {
        "mg": 1e-3,
        "g gr gram": 1,
        "kg kilo kilogram": 1e3,
        "tonne": 1e6,
        "ct carat": 0.2,
        "oz ounce": 28.349523125,
        "lb pound": 453.59237,
    },
    "length": {
        "mm": 1e-3,
        "cm": 1e-2,
        "m meter metre": 1,
        "km kilometer kilometre": 1e3,
        'in inch inche "': 0.0254,
        "ft foot feet": 0.3048,
        "yd yard": 0.9144,
        "mi mile": 1609.344,
    },
    "area": {"m2 sqm qm": 1, "sqft ft2 sf": 0.09290304, "acre ac": 4046.8564224, "ha hectare": 1e4},
    "volume": {"ml cc ccm cm3": 1e-3, "cl": 1e-2, "l liter litre ltr": 1, "m3": 1e3},
    "data": {"kb": 1, "mb": 2**10, "gb": 2**20, "tb": 2**30},
    "time": {
        "s sec second": 1,
        "min minute": 60,
        "h hr hour": 3600,
        "day": 86_400,
        "week wk": 604_800,
        "month mo": 2_629_800,
        "year yr": 31_557_600,
    },
    "power": {"w watt": 1, "kw": 1e3, "hp bhp": 745.69987158227},
    "frequency": {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
}
_MEASURES = {
    spelling: (spellings.split()[0], dimension, size)
    for dimension, sizes in _UNITS.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
}


def currency_named(word: str) -> str | None:
    """The currency that a folded sign, code or word stands for, if it does."""
    word = word.rstrip(".")
    if len(word) == 1 and word != "¢" and word not in _CURRENCIES and unicodedata.category(word) == "Sc":
        return word
    return _CURRENCIES.get(word)


def same_currency(first: str, second: str) -> bool:
    """Whether two currencies may be one: "$" may be USD or CAD, and no currency may be any."""
    if first == second or not first or not second:
        return True
    return (first, second) in _SIGNS_AND_CODES or (second, first) in _SIGNS_AND_CODES


def powers_of_ten_beside(currency: str) -> dict[str, int]:
    local = (powers for code, powers in _LOCAL_POWERS_OF_TEN.items() if same_currency(code, currency))
    return POWERS_OF_TEN_IN_MONEY | next(local, {}) if currency else POWERS_OF_TEN


def is_hundredth(unit: str, currency: str) -> bool:
    """Whether `unit` is a hundredth of the currency, as "p" is in a column of pounds."""
    return bool(currency) and any(
        unit == word and same_currency(sign, currency) for word, sign in _HUNDREDTHS
    )


def unit_named(words: str) -> str:
    """One spelling for a folded unit: "sq. ft." is "sqft", and "miles" is "mi"."""
    unit = words.replace("per ", "/").replace(".", "").replace(" ", "")
    if unit not in _MEASURES and len(unit) > len("ms"):
        unit = unit.removesuffix("s")
    return _MEASURES[unit][0] if unit in _MEASURES else unit


def is_measure(unit: str) -> bool:
    """Whether this is a unit of measure that is known here, and not just any word."""
    return unit in _MEASURES


def conversion(unit: str, wanted: str) -> float | None:
    """How many of `wanted` make one `unit`, or None if they don't measure the same thing."""
    if unit == wanted or not unit:
        return 1.0
    if wanted == COUNT:
        return 10.0 ** POWERS_OF_TEN_IN_MONEY[unit] if unit in POWERS_OF_TEN_IN_MONEY else None
    if wanted in ("", FRACTION) and unit in _MEASURES and _MEASURES[unit][1] != "share":
        return 1.0  # The column names no unit, so the cell's own is taken to be it.
    if not wanted:
        return 1.0 if unit == "%" else None
    if unit in _MEASURES and wanted in _MEASURES and _MEASURES[unit][1] == _MEASURES[wanted][1]:
        return _MEASURES[unit][2] / _MEASURES[wanted][2]
    return None
