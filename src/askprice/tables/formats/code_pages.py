"""Guess a legacy code page from the words of a file that aren't ASCII.

A table has too little prose for statistics to tell the Latin pages apart, so their alphabets do that.
Other scripts are left to charset-normalizer.
"""

import itertools
import re
from collections.abc import Sequence

_WESTERN = "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúüºª àèéìòù áâãàçéêíóôõúºª åäöéü åæøé šžõäöü"
_CENTRAL = "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž"
# Likeliest first, each with the alphabets that are written in it.
_LATIN_PAGES = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1254": "çğıöşüâİ",
    "iso8859-2": _CENTRAL,
    "cp1257": "āčēģīķļņšūž ąčęėįšųūž",
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
_OTHER_PAGES = "cp1251 cp932 gb18030 cp949 cp950 euc_jp cp1253 cp1255 cp1256 cp874 koi8_r cp866"

_PUNCTUATION = "\xa0°²–—‘’“”„«»…•·×®©™´"
_SIGNS = "€£¥³½¼¾µ±§¿¡"
# In the shape of a word, "a" is an ASCII letter, "é" any other letter, and "§" a sign.
_UNLIKE_A_LATIN_WORD = re.compile("éééé|^[^a]*é[^a]*é[^a]*$|[aé]§+[aé]|é§|§é|§§|\\?")
# Czech read as Western. Italian has these letters too, but only at the end of a word.
_MISPLACED_GRAVE = re.compile("[ìòÈ][a-z]")
_MOSTLY = 0.8
_ONE_LANGUAGE = 0.5
# Most legacy files are Western, and they mix languages freely, so another page must be clearly better.
_WESTERN_HEAD_START = 1.15


def guess_code_page(words: Sequence[bytes]) -> str:
    texts = {page: _latin_words(words, page) for page in _LATIN_PAGES}
    if max(map(len, texts.values())) >= _MOSTLY * len(words):
        scores = {page: _score(found, _LATIN_PAGES[page]) for page, found in texts.items()}
        scores["cp1252"] *= _WESTERN_HEAD_START
        return max(scores, key=scores.__getitem__)

    import charset_normalizer

    match = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_OTHER_PAGES.split()).best()
    return "cp1252" if match is None else match.encoding


def _latin_words(words: Sequence[bytes], page: str) -> list[str]:
    texts = (word.decode(page, "replace") for word in words)
    return [text for text in texts if _looks_latin(text)]


def _looks_latin(text: str) -> bool:
    is_odd = _UNLIKE_A_LATIN_WORD.search(_shape(text)) or _MISPLACED_GRAVE.search(text)
    return not is_odd and not _has_inner_capital(text)


def _score(texts: Sequence[str], alphabets: str) -> float:
    """Count the words that a language of the page could have written, and more so if it is the same."""
    languages = [set(letters + letters.upper()) for letters in alphabets.split()]
    foreign = [{letter for letter in text if _shape(letter) == "é"} for text in texts]
    fits = [[letters <= language for letters in foreign] for language in languages]
    return sum(map(any, zip(*fits, strict=True))) + _ONE_LANGUAGE * max(map(sum, fits))


def _shape(text: str) -> str:
    return "".join(map(_class_of, text))


def _class_of(character: str) -> str:
    if character.isascii():
        return "a" if character.isalpha() else " "
    if character in _SIGNS:
        return "§"
    if character in _PUNCTUATION:
        return " "
    return "é" if character.isalpha() else "?"


def _has_inner_capital(text: str) -> bool:
    pairs = itertools.pairwise(text)
    return any(
        first.islower() and second.isupper() and not (first + second).isascii() for first, second in pairs
    )
