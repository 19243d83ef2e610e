"""Turn bytes into text, in whatever encoding they were saved."""

import codecs
import contextlib
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from typing import IO

from askprice.errors import AskpriceError, AskpriceWarning
from askprice.tables.cells import quoted
from askprice.tables.limits import MEBIBYTE
from askprice.tables.reading import way_out
from askprice.tables.table import Origin

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_BYTES = 4096
_EVIDENCE_WORDS = 2000
_FOREIGN_WORD = re.compile(rb"[A-Za-z0-9]{0,20}+[\x80-\xff][^\x00-\x2f;]{0,60}")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b]")

# The pages with Latin letters, likeliest first, each with the alphabets that are written in it.
_WESTERN = "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúüºª àèéìòù áâãàçéêíóôõúºª åäöéü åæøé áðéíóúýþæö éëïöüè šžõäöü"
_CENTRAL = "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž"
_LATIN_PAGES = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1254": "çğıöşüâİ",
    "iso8859-2": _CENTRAL,
    "cp1257": "āčēģīķļņšūž ąčęėįšųūž",
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
_SIGNS = "€£¥\xa0°²³–—‘’“”„«»…•·×®©™½¼¾µ±§¿¡´"
_OTHER_PAGES = (
    "cp1251",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "euc_jp",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "koi8_r",
    "cp866",
)
_PLAUSIBLE = 0.8
_UTF8_WITH_STRAYS = "utf-8 and cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("askprice.western", _as_western)


@contextlib.contextmanager
def decoded(stream: IO[bytes], origin: Origin, stated: str | None) -> Iterator[IO[str]]:
    """The stream's text, without its byte-order mark, and with every line end as a line feed."""
    origin.encoding = _stated(stream, stated) if stated else _detect(stream, origin)
    encoding, errors = origin.encoding, "strict"
    if encoding == _UTF8_WITH_STRAYS or (encoding == "cp1252" and not stated):
        encoding, errors = encoding.split()[0], "askprice.western"
    stream.seek(0)
    text = io.TextIOWrapper(stream, "utf-8-sig" if encoding == "utf-8" else encoding, errors)
    try:
        if _CONTROL.search(text.read(_HEAD_BYTES).rstrip("\0")):
            raise AskpriceError(
                f"{origin.name} is not a table: it holds binary data, not {encoding} text; "
                "save it as CSV, xlsx, Parquet or JSON"
            )
        text.seek(0)
        yield text
    except UnicodeError as error:
        raise AskpriceError(
            f"{origin.name} is not {encoding} text throughout; name its encoding, as in {way_out('encoding', 'cp1252')}",
            "encoding",
        ) from error
    finally:
        text.detach()


def _stated(stream: IO[bytes], encoding: str) -> str:
    name = codecs.lookup(encoding).name
    marked = _marked(stream.read(_HEAD_BYTES))
    return marked if marked and name.startswith(marked) else name


def _marked(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def _detect(stream: IO[bytes], origin: Origin) -> str:
    head = stream.read(_HEAD_BYTES)
    marked = _marked(head)
    if wide := (marked if marked != "utf-8" else None) or _wide_encoding(head):
        return wide
    if _is_utf8(stream) or _CONTROL.search(head.decode("latin-1")):
        return "utf-8" if _is_utf8(stream) else "cp1252"
    words = _foreign_words(stream)
    legacy = [word for word in words if not _is_utf8(io.BytesIO(word + b" "))]
    is_mixed = marked or 2 * len(legacy) <= len(words)
    encoding = "cp1252" if is_mixed else _code_page(words)
    example = (legacy or words)[0].decode(encoding, "replace")
    warnings.warn(
        f"{origin.name} is not {'all ' if is_mixed else ''}UTF-8, so its encoding is a guess: {encoding}, which gives "
        f"{quoted(example)}; if that is wrong, name it, as in {way_out('encoding', 'cp1250')}",
        AskpriceWarning,
        stacklevel=2,
    )
    return _UTF8_WITH_STRAYS if is_mixed else encoding


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 with no mark by where the zero bytes of its digits and delimiters fall."""
    zeros = [head[start::4].count(0) / max(1, len(head[start::4])) for start in range(4)]
    if min(zeros[2:]) > _PLAUSIBLE > zeros[0]:
        return "utf-32-le"
    if min(zeros[:2]) > _PLAUSIBLE > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 1 - _PLAUSIBLE and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    stream.seek(0)
    while block := stream.read(MEBIBYTE):
        yield block + stream.readline(MEBIBYTE)


def _is_utf8(stream: IO[bytes]) -> bool:
    try:
        for _ in codecs.iterdecode(_blocks(stream), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _foreign_words(stream: IO[bytes]) -> list[bytes]:
    """Distinct words with bytes outside ASCII. The first may come after a million plain rows."""
    words: dict[bytes, None] = {}
    for block in _blocks(stream):
        if not block.isascii():
            lines = (line for line in block.splitlines() if not line.isascii())
            words |= dict.fromkeys(word for line in lines for word in _FOREIGN_WORD.findall(line))
        if len(words) >= _EVIDENCE_WORDS:
            break
    return list(words)[:_EVIDENCE_WORDS]


def _code_page(words: list[bytes]) -> str:
    """A table has too little prose for statistics to tell Latin pages apart, so their alphabets do that."""
    scores = {page: _latin_score(words, page) for page in _LATIN_PAGES}
    latin = max(scores, key=scores.__getitem__)
    if scores["cp1252"] >= _PLAUSIBLE * scores[latin] and scores["cp1252"] >= _PLAUSIBLE:
        return "cp1252"
    if scores[latin] >= _PLAUSIBLE:
        return latin
    import charset_normalizer

    match = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=list(_OTHER_PAGES)).best()
    are_latin = 2 * sum(bool(re.search(rb"[a-z]{2}", word)) for word in words) > len(words)
    return "cp1252" if match is None or are_latin else match.encoding


def _latin_score(words: list[bytes], page: str) -> float:
    """The share of words that one language could have written in this page."""
    texts = [word.decode(page, "replace") for word in words]
    foreign = [
        {letter for letter in text if not letter.isascii() and letter not in _SIGNS}
        for text in texts
        if _looks_latin(text)
    ]
    alphabets = (set(letters + letters.upper()) for letters in _LATIN_PAGES[page].split())
    return max(sum(letters <= alphabet for letters in foreign) for alphabet in alphabets) / len(words)


def _looks_latin(text: str) -> bool:
    shape = "".join(
        "a"
        if letter.isascii() and letter.isalpha()
        else "é"
        if letter not in _SIGNS and unicodedata.category(letter)[0] == "L"
        else "§"
        if letter in "£¥³¹±µ¿½¼¾"
        else " "
        for letter in text
    )
    has_inner_capital = any(
        first.islower() and second.isupper() and not (first + second).isascii()
        for first, second in zip(text, text[1:])
    )
    return (
        not has_inner_capital
        and "éééé" not in shape
        and not re.search("§[aé]|[aé]§.*[aé]|§§", shape)
        and ("a" in shape or shape.count("é") <= 1)
    )
