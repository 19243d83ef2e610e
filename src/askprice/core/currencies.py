"""The codes, signs and names of currencies, and the decimals that their prices have."""

import unicodedata
from collections import Counter

from askprice.core.currency_data import CURRENCIES

# A lexicon is the set of signs and units that a column knows. Columns are stored with theirs, so a lexicon
# never changes: a cell that a market once took for missing must be so again when the market is rebuilt.
FIRST = "first"  # That of the columns which were stored before there were others.
GENERAL = "general"
MONEY = "money"  # Only where a column is known to hold amounts is "Ft" no length, and "Q150" no code.

_DECIMALS = {it[:3]: decimals for decimals, entries in CURRENCIES.items() for it in entries.split()}

# The first lexicon: each sign with the codes that it can stand for, the likeliest first...
_FIRST_SIGNS = (
    "$:usd:cad:aud:nzd:sgd:hkd:twd:mxn:ars:clp:cop:uyu:dop:jmd:ttd:bsd:bbd:bzd:fjd:xcd:nad:brl €:eur ₹:inr "
    "£:gbp:egp ¥:jpy:cny rs:inr:pkr:lkr:npr:mur:₹ kr:sek:nok:dkk:isk fr:chf:xaf:xof:xpf:rwf ₩:krw ₽:rub "
    "₴:uah ₪:ils ₫:vnd ฿:thb ₱:php ₦:ngn ¤:pln:czk:huf:ron:bgn:rsd:zar:idr:myr:aed:sar:qar:kwd:bhd:omr:jod:"
    "tnd:mad:dzd:lyd:iqd:irr:lbp:kes:tzs:ugx:ghs:etb:zmw:bwp:mzn:aoa:bdt:mmk:khr:lak:mnt:kzt:uzs:azn:gel:amd:"
    "byn:mdl:mkd:bam:hrk:pen:bob:pyg:ves:crc:gtq:hnl:nio:pab ₺:try"
)
# ...and what people write besides, each after the code or sign that it stands for.
_FIRST_SPELLINGS = (
    "usd:us$:$us:u$s cad:c$:ca$:can$:cdn$:$ca aud:a$:au$ nzd:nz$ sgd:s$ hkd:hk$ twd:nt$ mxn:mx$:mex$ "
    "brl:r$:reais $:dollar:dollars:peso:pesos €:euro:euros jpy:円:yen:jp¥ cny:元:rmb:yuan:cn¥ krw:원:won "
    "rub:руб:р rsd:дин uah:грн bgn:лв pln:zł:zl czk:kč ron:lei try:tl idr:rp myr:rm chf:sfr kes:ksh pen:s/ "
    "vnd:đ thb:บาท:baht aed:د.إ:dhs fr:fcfa sar:ر.س egp:ج.م:e£ rs:rupee:rupees:₨"
)
_LATER_SPELLINGS = (
    "kwd:kd:k.d bhd:bd:b.d jod:jd:j.d:د.ا omr:ro:r.o tnd:d.t lyd:ld:l.d fcfa:fcfa:cfa vnd:dong:đồng:vnđ "
    "mad:dh qar:qr bdt:tk:taka all:lek:leke isk:ikr kzt:тг uzs:сум amd:դր sar:sr:s.r egp:le:l.e"
)


def _spelled(entries: str) -> list[tuple[str, str]]:
    return [(it, name) for name, *others in (entry.split(":") for entry in entries.split()) for it in others]


_FIRST = {name: name for pair in _spelled(_FIRST_SIGNS) for name in pair} | dict(_spelled(_FIRST_SPELLINGS))
_SIGNS = _spelled(" ".join(CURRENCIES.values()))
# A sign that several currencies share is a currency of its own, which may be any of them.
_SHARED = {sign for sign, count in Counter(sign for sign, _ in _SIGNS).items() if count > 1}
_PAIRS = dict.fromkeys(
    [it[::-1] for it in _spelled(_FIRST_SIGNS)] + [it for it in _SIGNS if it[0] in _SHARED]
)
_ALL = dict(_SIGNS) | {it: it for it in (*_DECIMALS, *_SHARED)} | _FIRST | dict(_spelled(_LATER_SPELLINGS))
# The fewest Latin letters of a later sign, after a number and before one. Fewer make a unit or a code.
_FEWEST_LETTERS = {GENERAL: (3, 2), MONEY: (2, 1)}


def currency_named(word: str, lexicon: str = GENERAL, *, leads: bool = False) -> str | None:
    """The currency of a folded sign, code or word, which `leads` a number or follows it, if it names one."""
    if word == "r" and leads:
        return "zar"
    word = word.rstrip(".")
    is_short = lexicon == FIRST or (word.isascii() and len(word) < _FEWEST_LETTERS[lexicon][leads])
    is_sign = len(word) == 1 and word != "¢" and unicodedata.category(word) == "Sc"
    return (_FIRST if is_short else _ALL).get(word, word if is_sign else None)


def same_currency(first: str, second: str) -> bool:
    """Whether two currencies may be one: "$" may be USD or CAD, and no currency may be any."""
    return first == second or not (first and second) or (first, second) in _PAIRS or (second, first) in _PAIRS


def decimals_of(currency: str) -> int:
    """The decimals of a currency's prices. A sign has those of its likeliest code."""
    code = next((code for sign, code in _PAIRS if sign == currency), currency)
    return _DECIMALS.get(code, 2)


def with_fractions(sign: str) -> str:
    """The currency that a sign stands for beside fractions: "¥39.90" is in yuan, since a yen has no parts."""
    return sign if decimals_of(sign) else next((b for a, b in _PAIRS if a == sign and decimals_of(b)), sign)


def in_currency(figure: str, currency: str | None) -> str:
    """Put a sign before a figure's digits, or a code after them: "¥3,900", "-$5", "2.755 KWD"."""
    if currency and currency.isalpha():
        return f"{figure} {currency}"
    digits = figure.lstrip("+-")
    return f"{figure.removesuffix(digits)}{currency or ''}{digits}"
